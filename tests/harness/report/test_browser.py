import shutil

import pytest
from helpers import compare

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
QUIET = ["background-networking", "component-update", "sync", "quic"]
SCROLLING_PARTS = (
    "[...document.querySelectorAll('div, p')].filter(e => e.scrollWidth > e.clientWidth).length"
)

pytestmark = pytest.mark.draws


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium on PATH")
def test_the_report_is_offline_fits_the_screen_and_keeps_names_as_text():
    from playwright.sync_api import sync_playwright

    name = "<img src=x onerror=\"document.title='run'\">" + "long" * 20
    agents = {name: "myopic", "adaptive": "adaptive", "ppo": "ppo:weights=shipped"}
    address = (compare(agents).folder / "report.html").resolve().as_uri()
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{each}" for each in QUIET)]
        browser = playwright.chromium.launch(executable_path=BROWSER, args=flags)
        for width in (1400, 800, 320):
            page, requests = browser.new_page(viewport={"width": width, "height": 800}), []
            page.on("request", lambda request, log=requests: log.append(request.url))
            page.goto(address)
            assert [url for url in requests if not url.startswith("data:")] == [address]
            assert page.title().startswith("Comparison")
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
            assert name in page.locator("td.name").all_inner_texts()
            assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 5
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate(SCROLLING_PARTS) == 0
        browser.close()
