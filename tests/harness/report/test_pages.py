"""Pages and plots: in a notebook, on a phone, and under a user's Matplotlib settings."""

import io
import re
import threading

import matplotlib
import pandas as pd
import pytest
from helpers import ROOT
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import woodroofe_gym
from woodroofe_gym.harness.report import style
from woodroofe_gym.harness.report.comparison_page import comparison_page
from woodroofe_gym.harness.report.page import YOURS, Page
from woodroofe_gym.harness.report.plots import PLOTS

SETTINGS = {"text.usetex": True, "font.size": 30, "figure.dpi": 20, "savefig.bbox": "tight"}

pytestmark = pytest.mark.draws


@pytest.fixture
def result():
    return woodroofe_gym.load(ROOT / "tests/data/format-2")


@pytest.mark.slow
def test_a_users_settings_neither_alter_a_report_nor_are_altered(result):
    page = comparison_page(result)
    with matplotlib.rc_context(SETTINGS):
        assert comparison_page(result) == page
        assert matplotlib.rcParams["font.size"] == 30


def test_two_threads_that_draw_leave_the_users_settings_alone():
    first_is_in, second_is_in, first_is_out = (threading.Event() for _ in range(3))

    def second():
        first_is_in.wait()
        with style.default_style():
            second_is_in.set()
            first_is_out.wait()

    with matplotlib.rc_context({"font.size": 17}):
        thread = threading.Thread(target=second)
        thread.start()
        with style.default_style():
            first_is_in.set()
            second_is_in.wait(0.1)  # In vain, since it has to wait for its turn.
        first_is_out.set()
        thread.join()
        assert matplotlib.rcParams["font.size"] == 17


def test_a_plot_made_for_latex_is_drawn_without_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with matplotlib.rc_context(SETTINGS):
        plot, (axes,) = style.new_plot(height=3)
        axes.set_xlabel("a_b & c")
        assert Image.open(io.BytesIO(plot.png(dpi=40))).size == (340, 120)


def test_each_plot_is_a_figure_and_a_notebook_shows_the_answer(result):
    mixed = woodroofe_gym.load(ROOT / "tests/data/format-4")
    for kind in PLOTS:
        plot = (mixed if kind == "models" else result).plot(kind)
        assert any(axes.has_data() for axes in plot.axes), kind
    html = result._repr_html_()
    assert html.count("<tr>") == 1 + len(result.summary)
    assert html.count("<img") == 1
    assert " ".join(str(result).split("\n\n")[0].split()) in html


def test_names_stay_text_in_a_notebook():
    page = Page()
    page.answer("<b>")
    page.table(pd.DataFrame({"<i>": ["<script>"]}))
    page.text("<u>")
    html = page.notebook_html(None)
    assert [tag for tag in ("<i>", "<script>", "<b>", "<u>") if tag in html] == []
    assert "&lt;script&gt;" in html


def test_a_page_is_composed_once_and_a_terminal_shows_its_summary():
    page = Page("title")
    page.warnings(["beware"])
    page.background("aside")
    page.table(pd.DataFrame({"agent": ["a|b", "c"], "knew": "all"}, [YOURS, ""]))
    page.heading("more")
    page.text("detail")
    for whole in (page.html(), page.markdown()):
        assert all(word in whole for word in ("title", "beware", "aside", "more", "detail"))
    assert "| **a\\|b** | all |\n| c | all |" in page.markdown()
    words = " ".join(page.plain_text().split())
    assert words == "agent ------ >> a|b c >> a|b and c knew: all beware"
    assert [word in page.notebook_html(None) for word in ("beware", "detail")] == [True, False]


@given(st.text("a|<>*_`[]()\\&", min_size=1))
def test_any_name_stays_one_cell_of_text_in_markdown(name):
    page = Page("title")
    page.table(pd.DataFrame({"agent": [name], "ratio": ["1"]}))
    row = page.markdown().splitlines()[-1]
    assert re.sub(r"\\(.)", r"\1", row) == f"| {name} | 1 |"
    unescaped = re.sub(r"\\.", "a", row)
    assert not re.search(r"[|<>*_`&]|\]\(", unescaped.removeprefix("| ").removesuffix(" | 1 |"))


@pytest.mark.slow
def test_a_wide_plot_is_stacked_for_a_phone_and_stays_as_it_was():
    plot, panels = style.new_plot(1, 2, sharey=True)
    panels[0].set_ylabel("regret")
    names = [f"agent number {place}" for place in range(20)]
    style.legend(plot, style.styles_of(names), names)
    page, narrow = Page("title"), plot.for_phone()
    page.image(plot, "caption")
    assert page.html().count("data:image/png") == 2
    narrow.draw_without_rendering()
    upper, lower = (axes.get_window_extent() for axes in narrow.axes)
    legend = narrow.legends[0].get_window_extent()
    assert legend.y1 < lower.y0 < lower.y1 < upper.y0
    assert 0 <= legend.x0 < legend.x1 <= narrow.bbox.width == style.PHONE_WIDTH * narrow.dpi
    assert [axes.get_ylabel() for axes in narrow.axes] == ["regret", "regret"]
    assert plot.get_figwidth() == style.WIDTH
    assert panels[1].get_subplotspec().colspan.start == 1


def test_twenty_agents_have_twenty_styles():
    names = [*style._STYLES, "ppo:steps=5", "a.py:Agent", "b.py:Agent"]
    styles = style.styles_of(names)
    assert len({(each.color, each.marker) for each in styles.values()}) == len(names) > 20
