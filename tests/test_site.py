"""The hooks of the docs site, on a small repository. `make site` builds the real one."""

import importlib.util
import json
import re
import shutil
from pathlib import Path

import pytest
from chromium import chromium
from helpers import ROOT
from mkdocs.commands.build import build
from mkdocs.config import load_config
from playwright.sync_api import expect

pytestmark = pytest.mark.slow


@pytest.fixture
def build_site():
    def run(files):
        hooks = (ROOT / "scripts/site_hooks.py").read_text("utf-8")
        config = "site_name: x\nstrict: true\nhooks: [scripts/hooks.py]\ntheme: {name: mkdocs}\n"
        config += "markdown_extensions: [md_in_html]\n"
        config += "use_directory_urls: false\n"
        config += "extra: {page_groups: {A: [index, zebra, absent], Empty: [gone], B: [lessons]}}\n"
        for name, text in {"scripts/hooks.py": hooks, "mkdocs.yml": config, **files}.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text)
        build(load_config("mkdocs.yml"))
        return lambda name: Path("site", name).read_text()

    return run


def test_linked_files_join_the_site_and_new_pages_the_navigation(build_site):
    read = build_site(
        {
            "README.md": "# Home\n[new](docs/apple.md#fruit) [all](examples)",
            "docs/apple.md": "# Fruit\n[a](../README.md) [b](../examples/x.py) `[c](../secret)`",
            "docs/zebra.md": "# Zebra",
            "examples/x.py": "print('<b>')",
            "examples/deep/y.txt": "reached through its folder",
            "secret": "only looks linked",
        }
    )
    assert 'href="apple.html#fruit"' in read("index.html")
    assert 'href="repository/examples/x.py.html"' in read("apple.html")
    assert "&lt;b&gt;" in read("repository/examples/x.py.html")
    assert "reached through its folder" in read("repository/examples/deep/y.txt.html")
    assert not list(Path("site").rglob("secret*"))
    menu = re.findall(
        r'class="(?:nav-link dropdown-toggle|dropdown-item)[^>]*>(\w+)<', read("index.html")
    )
    assert menu == ["A", "Home", "Zebra", "B", "Fruit"]


def build_in_the_real_theme(build_site, files):
    """Build with the real site's settings, but without its slow API reference."""
    settings = (ROOT / "mkdocs.yml").read_text("utf-8").partition("\n  - mkdocstrings:")[0]
    settings = re.sub("^watch:.*", "", settings, flags=re.M).replace("site_hooks", "hooks")
    shutil.copytree(ROOT / "scripts/site", "scripts/site")
    build_site({"mkdocs.yml": settings, **files})


@pytest.fixture
def home_page(build_site):
    """The README's table and picture, in the real site's theme, on a phone."""
    readme = (ROOT / "README.md").read_text("utf-8")
    table = re.search(r"^\| agent \|.*?\n\n", readme, re.M | re.S)[0]
    Path("docs").mkdir()
    shutil.copy(ROOT / "docs/leaderboard.png", "docs")
    build_in_the_real_theme(
        build_site, {"README.md": f"# Home\n\n{table}![Rules and RL](docs/leaderboard.png)"}
    )
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 390, "height": 800}, color_scheme="light")
        page.goto(Path("build/site/index.html").resolve().as_uri())
        yield page


def test_the_theme_follows_the_system_until_the_reader_switches_it(home_page):
    def assert_scheme(scheme):
        expect(home_page.locator("body")).to_have_attribute("data-md-color-scheme", scheme)

    assert_scheme("default")
    home_page.emulate_media(color_scheme="dark")
    home_page.reload()
    assert_scheme("slate")
    home_page.get_by_title("Switch to the light theme").click()
    assert_scheme("default")
    home_page.reload()
    assert_scheme("default")


def test_a_phone_shows_the_whole_table_and_can_enlarge_a_picture(home_page):
    lines = home_page.locator("td code").evaluate_all(
        "all => all.map(e => e.getClientRects().length)"
    )
    assert set(lines) == {1}
    boxes = [cell.bounding_box() for cell in home_page.locator("td").all()]
    assert min(box["width"] for box in boxes) > 40
    assert max(box["x"] + box["width"] for box in boxes) <= 390
    home_page.locator(".md-content img").click()
    enlarged = home_page.locator("#enlarged img")
    assert enlarged.bounding_box()["width"] > 700
    home_page.keyboard.press("Escape")
    expect(enlarged).to_be_hidden()


def test_search_from_the_disk_finds_flags_and_puts_the_glossary_first(build_site):
    glossary = (ROOT / "docs/glossary.md").read_text("utf-8")
    build_in_the_real_theme(
        build_site,
        {
            "README.md": "# Home\n[source](regret.py)",
            "regret.py": "regret = regret + regret  # --payoff",
            "docs/glossary.md": re.sub(r"\[(.*?)\]\(.*?\)", r"\1", glossary, flags=re.S),
            "docs/flags.md": "# Flags\n`--payoff a=1`\n\n## Regret\n`--time-limit=60` of regret",
            "docs/words.md": "# Words\nThe time limit on a payoff",
        },
    )
    with chromium() as browser:
        page, requested = browser.new_page(offline=True), []
        page.on("request", lambda request: requested.append(request.url))
        page.goto(Path("build/site/flags.html").resolve().as_uri())
        box = page.get_by_role("textbox", name="Search")
        found = page.locator(".md-search-result__item > a:first-child h1")
        for query, titles in {
            "--payoff": ["Flags", "regret.py"],
            "regret": ["Glossary", "Flags", "regret.py"],
            "--time-limit": ["Flags"],
        }.items():
            box.clear()
            box.press_sequentially(query)
            expect(found).to_have_text(titles, timeout=30_000)
    assert {address.partition(":")[0] for address in requested} <= {"file", "blob"}


def test_a_printed_table_scrolls_on_a_phone(build_site):
    outputs = [{"text": ["  regret" * 12 + "\n", "    1.25" * 12 + "\n"]}]
    cells = [{"cell_type": "code", "metadata": {}, "source": "1", "outputs": outputs}]
    build_in_the_real_theme(
        build_site,
        {
            "README.md": "# Home",
            "docs/a.md": "# A",
            "examples/lessons/one.ipynb": json.dumps({"cells": cells}),
        },
    )
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 390, "height": 800})
        page.goto(Path("build/site/repository/examples/lessons/one.html").resolve().as_uri())
        printed = page.locator("blockquote pre")
        lines = "e => e.clientHeight / parseFloat(getComputedStyle(e).lineHeight)"
        assert round(printed.evaluate(lines)) == 2
        assert printed.evaluate("e => { e.scrollLeft = 100; return e.scrollLeft }") == 100
        assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_lesson_is_a_page_with_its_outputs(build_site):
    outputs = [{"text": ["a <b>\n"]}, {"data": {"image/png": "QUJD", "text/plain": "<Figure>"}}]
    outputs += [{"data": {"text/html": ["<table><tr><td>7</td></tr></table>"]}}]
    cells = [
        {"cell_type": "markdown", "source": ["# Greedy\n", "*stuck*"]},
        {"cell_type": "code", "metadata": {}, "source": "1", "outputs": outputs},
        {"cell_type": "code", "metadata": {"tags": ["check"]}, "source": "2", "outputs": []},
    ]
    notebook = json.dumps({"cells": cells})
    read = build_site(
        {
            "README.md": "# Home",
            "docs/a.md": "[lesson](../examples/lessons/one.ipynb)",
            "examples/lessons/one.ipynb": notebook,
        }
    )
    assert 'href="repository/examples/lessons/one.html">lesson' in read("a.html")
    assert "Greedy" in read("index.html")
    page = read("repository/examples/lessons/one.html")
    for part in ("<em>stuck</em>", "a &lt;b&gt;", "base64,QUJD", "<td>7</td>", "<details"):
        assert part in page
    assert read("repository/examples/lessons/one.ipynb") == notebook


def test_a_broken_link_fails_the_build(build_site):
    with pytest.raises(SystemExit):
        build_site({"README.md": "# Home", "docs/a.md": "[gone](../examples/gone.py)"})


def test_the_reference_has_every_public_name():
    spec = importlib.util.spec_from_file_location("hooks", ROOT / "scripts/site_hooks.py")
    hooks = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(hooks)
    text = hooks.with_api((ROOT / "docs/reference.md").read_text("utf-8"))
    listed = set(re.findall(r"(?:^::: |\{#)([\w.]+)", text, re.M))
    modules = [f"woodroofe_gym{part}" for part in ("", ".agent", ".sb3", ".theory")]
    for module in (*modules, "woodroofe_agents", "woodroofe_agents.rl"):
        assert {f"{module}.{name}" for name in importlib.import_module(module).__all__} <= listed
