"""The pages of `mark`: the teacher's view of the class, and the page that a student gets back."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from woodroofe_gym.harness.report import style, wording
from woodroofe_gym.harness.report.answer import why
from woodroofe_gym.harness.report.page import YOURS, Page
from woodroofe_gym.harness.report.plots import OVER, UNDER
from woodroofe_gym.harness.report.table_words import ENCODINGS, RELATIVE_REGRET, words_for
from woodroofe_gym.harness.scoring import LOSSES
from woodroofe_gym.studies.study import Record, Tables
from woodroofe_gym.teaching.marking.doubts import GUESSED, SEVERAL_CALLS, SEVERAL_FILES
from woodroofe_gym.teaching.marking.platforms import NONE
from woodroofe_gym.teaching.marking.play import BUILT_IN, FAILED, MARKED, Mark, Marker

TABLES = ("marks", "built_in")
_YOUR_AGENT = "your agent"
_BUILT_IN_ALONE = "Built-in agents on the same episodes"
_NOTE = "Brackets hold 95% intervals. Lower regret is better."
_LOSSES = "Under-pulling and over-pulling add up to the regret beyond the floor."
_RATIO = (
    "Even the best agent has some regret, because it must learn theta. That least possible regret "
    "is the Bayes floor. The ratio is your regret divided by it, so lower is better."
)
_GRADES = (
    "Each move was compared with the best move after the same history. Under-pulling is waiting "
    "when a pull was better, and over-pulling is the opposite. Together they are the excess: the "
    "regret beyond the least possible."
)
_HOW_TO_CALL = (
    "To say which one you mean, end your file with woodroofe_gym.hand_in(YOUR_AGENT, {env!r})."
)


@style.default_style()
def compose(tables: Tables, record: Record) -> Page:
    marks = tables["marks"] = upgraded(tables["marks"])
    failed = marks[marks.status == FAILED]
    words, failures = words_for(record), dict(zip(failed.student, failed.remark, strict=True))
    page = Page(f"Marks on {words.title()}", failures)
    page.texts(words.what_was_played())
    page.answer(_answer(marks))
    _add_reviews(page, marks)
    if "layout" in record:  # It came with format 5.
        page.text(layout_text(record["layout"]))
    page.text(_task(record, has_floor="expected_regret" not in marks))
    page.background(
        f"The seed was {record['seed']}, and the time limit {record['time_limit']:g} s. This page "
        "names every student and the seed, so keep it to yourself. The pages to hand back are in "
        "the folder feedback, and what each hand-in printed is in the folder logs."
    )
    page.background(words.sentences())
    has_marks = (marks.status == MARKED).any()
    if has_marks:
        histogram = _histogram(marks, tables["built_in"])
        page.image(histogram, "The marked hand-ins. Each line is a built-in agent.", "marks")
    else:
        page.text("There is no histogram, since no hand-in has a mark. The remarks say why.")
    shown = marks.assign(status=marks.status.mask(marks.review, marks.status + ", review"))
    rows = shown.sort_values("review", ascending=False, kind="stable").to_dict("records")
    page.table(pd.DataFrame(_score_cells(row, "student", "status") for row in rows))
    if has_marks:
        page.text(_NOTE if "expected_regret" in marks else f"{_NOTE} {_LOSSES}")
    for row in marks[(marks.remark != "") & ~marks.review].itertuples():
        page.text(f"{row.student}: {row.remark}")
    page.heading(_BUILT_IN_ALONE)
    _add_agents(page, tables["built_in"].to_dict("records"))
    page.table(words.encodings(), ENCODINGS)
    return page


def upgraded(marks: pd.DataFrame) -> pd.DataFrame:
    """Add each column that an earlier format lacks. No stored value changes."""
    if "student_id" not in marks:  # It came with format 4.
        marks = marks.assign(student_id="")
    if "guessed" not in marks:  # Before format 5, no hand-in could name its agent.
        marks = marks.assign(guessed=True)
    if "review" not in marks:  # It came with format 6. Earlier remarks tell of several calls.
        several = [SEVERAL_CALLS in text or SEVERAL_FILES in text for text in marks.remark]
        marks = marks.assign(review=(marks.guessed & (marks.entered != "")) | np.array(several))
    return marks


def layout_text(layout: Mapping[str, int]) -> str:
    """Say how a download was read. `layout` counts the students of each platform."""
    names = {name: name.capitalize() for name in layout} | {NONE: "none (one entry each)"}
    parts = [f"{names[name]} for {count}" for name, count in layout.items()]
    taken = ", ".join(parts) if len(layout) > 1 else names[next(iter(layout))]
    return f"Students: {sum(layout.values())}. Layout: {taken}."


@style.default_style()
def feedback_page(student: str, mark: Mark, marker: Marker) -> str:
    """Render one student's page, which names no classmate and no seed."""
    page, built_in = Page(f"Feedback for {student}"), marker.built_in
    settings = marker.record()
    words, has_floor = words_for(settings), not np.isnan(built_in[0]["ratio"])
    page.texts(words.what_was_played())
    if mark.status != MARKED:
        page.answer("Your hand-in has no mark.")
    elif has_floor:
        page.answer(f"Your agent's ratio is {wording.ratio(mark.scores)}.")
    elif _has_relative_regret(mark.scores):
        earned = wording.interval(mark.scores, "reward")
        relative = wording.relative_regret(mark.scores)
        page.answer(f"Your agent earned {earned}, and its relative regret is {relative}.")
    else:
        page.answer(f"Your agent's regret is {wording.interval(mark.scores, 'expected_regret')}.")
    page.warnings(_remarks(mark, marker))
    page.text(words.sentences())
    if has_floor:
        page.text(_RATIO)
    page.text(f"Entered: {mark.entered or 'nothing'}. {_task(settings, has_floor)}")
    if mark.losses.get("step"):
        page.heading("Why it loses")
        page.text(why(pd.DataFrame(mark.losses)))
        page.text(_GRADES)
        page.image(_losses_plot(mark.losses), "How the excess builds up over the episode.")
    yours = [{"agent": _YOUR_AGENT, **mark.scores}] if mark.status == MARKED else []
    page.heading("How your agent compares, on the same episodes" if yours else _BUILT_IN_ALONE)
    _add_agents(page, [*built_in, *yours])
    page.table(words.encodings(), ENCODINGS)
    return page.html()


def check_text(mark: Mark, marker: Marker) -> str:
    """Tell a student what `mark` would do with their hand-in."""
    timing = ""
    if mark.seconds:
        load, play = mark.seconds
        timing = (
            f"It took {load:.1f} s to load and {play:.1f} s to play. "
            f"The limit for each is {marker.time_limit:g} s."
        )
    return _practice_text(mark, marker, timing)


def hand_in_text(mark: Mark, marker: Marker, objection: str) -> str:
    """Tell a student what their call would get, or the `objection` that it may not count."""
    timing = (
        f"It took {mark.seconds[1]:.1f} s to play. The marking runs your file from its start to "
        "its first call of hand_in, and that counts towards the time limit."
    )
    return _practice_text(mark, marker, timing, objection)


def _practice_text(mark: Mark, marker: Marker, timing: str, objection: str = "") -> str:
    page = Page()
    page.text(f"Entered: {mark.entered or 'nothing'}")
    task = _task(marker.record(), not np.isnan(mark.scores.get("ratio", np.nan)))
    page.text(f"{task} Your mark will come from other episodes.")
    if mark.status == MARKED:
        page.table(pd.DataFrame([_score_cells({"agent": "yours", **mark.scores}, "agent")]))
    if timing:
        page.text(timing)
    page.warnings(_remarks(mark, marker))
    page.warnings([objection or _verdict(mark)])
    return page.plain_text()


def _verdict(mark: Mark) -> str:
    if mark.status != MARKED:
        return "It would get no mark."
    if mark.review:
        return "It would be marked, but flagged, since you may have meant another agent."
    return "It would be marked."


def _remarks(mark: Mark, marker: Marker) -> list[str]:
    advice = _HOW_TO_CALL.format(env=marker.experiment.env)
    return [f"{each} {advice}" if each == GUESSED else each for each in mark.remarks]


def _add_reviews(page: Page, marks: pd.DataFrame) -> None:
    """List the students who may have meant another agent, each with the remark that says why."""
    doubtful = marks[marks.review]
    if doubtful.empty:
        return
    text = "These students may have meant another agent than the one that was entered."
    if guessed := doubtful.guessed.sum():
        text += f" Agents that were guessed: {guessed}. Ask their students to add the call."
    page.text(text)
    for row in doubtful.to_dict("records"):
        # Before format 6, a remark did not say that the agent was guessed.
        unsaid = f"{GUESSED} " if row["guessed"] and GUESSED not in row["remark"] else ""
        page.text(f"{row['student']}: {unsaid}{row['remark']} Entered: {row['entered']}")


def _add_agents(page: Page, rows: Sequence[wording.Row]) -> None:
    """Add the table of the built-in agents, in which a student's own row stands out."""
    rows = sorted(rows, key=lambda row: row["expected_regret"])
    cells = []
    for row in rows:
        about, told = BUILT_IN.get(row["agent"], ""), row.get("told")
        if told and isinstance(told, str):  # Format 3 has none, and an empty one loads as NaN.
            about += f"; it was told {told}"
        cells.append(_score_cells(row, "agent") | {"about": about})
    index = [YOURS if row["agent"] == _YOUR_AGENT else "" for row in rows]
    page.table(pd.DataFrame(cells, index=index))
    page.text(f"{_NOTE} {RELATIVE_REGRET}" if _has_relative_regret(rows[0]) else _NOTE)


def _has_relative_regret(row: wording.Row) -> bool:
    return not np.isnan(row.get("relative_regret", np.nan))


def _score_cells(row: wording.Row, *texts: str) -> dict[str, str]:
    """Round a row's scores for a table. Where there is no floor, there is no ratio."""
    cells = {name: row[name] for name in texts}
    if "expected_regret" in row and np.isnan(row.get("ratio", np.nan)):
        if "relative_regret" in row:
            cells |= {title: word(row) for title, word in (wording.EARNED, wording.RELATIVE_REGRET)}
        return cells | {"regret": wording.interval(row, "expected_regret")}
    cells["ratio"] = wording.ratio(row)
    for loss in LOSSES:
        cells[loss.replace("_", "-")] = "" if np.isnan(row[loss]) else wording.number(row[loss])
    return cells


def _task(record: Record, has_floor: bool) -> str:
    keywords, runs, words = record["keywords"], record["runs"], words_for(record)
    text = f"The task was {words.title()}, with {runs:,} episodes of {keywords['horizon']:,} steps."
    if has_floor and words.floor_caveats():
        text += f" The ratio is to the Bayes floor. {' '.join(words.floor_caveats())}"
    return text


def _answer(marks: pd.DataFrame) -> str:
    counts = Counter(marks.status)
    text = (
        f"Hand-ins: {len(marks)}, of which {counts[MARKED]} marked, {counts['unranked']} unranked "
        f"and {counts[FAILED]} failed."
    )
    if doubtful := marks.review.sum():
        text += f" Hand-ins to review: {doubtful}."
    if remarked := ((marks.status == MARKED) & (marks.remark != "") & ~marks.review).sum():
        text += f" Read the remarks on {remarked}{' more' if doubtful else ''} of those marked."
    return text


def _histogram(marks: pd.DataFrame, built_in: pd.DataFrame) -> style.Plot:
    measure = "expected_regret" if "expected_regret" in marks else "ratio"
    plot, (axes,) = style.new_plot(height=3)
    scores = marks[measure].dropna().to_numpy(float)
    everything = np.concatenate([scores, built_in[measure]])
    is_logarithmic = everything.min() > 0
    spacing = np.geomspace if is_logarithmic else np.linspace
    axes.hist(scores, spacing(everything.min(), everything.max() * 1.05 + 1e-9, 41), color="0.6")
    styles = style.styles_of(built_in.agent)
    for agent, score in zip(built_in.agent, built_in[measure], strict=True):
        axes.axvline(score, **styles[agent]._asdict())
    if is_logarithmic:
        style.log_scale(axes, "x")
    axes.set(xlabel="ratio to the floor" if measure == "ratio" else "regret", ylabel="hand-ins")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    style.legend(plot, styles, built_in.agent)
    return plot


def _losses_plot(losses: dict[str, list[float]]) -> style.Plot:
    plot, (axes,) = style.new_plot(height=2.8, width=style.PHONE_WIDTH)
    steps, under, over = ([0.0, *losses[name]] for name in ("step", *LOSSES))
    labels = ["under-pulling", "over-pulling"]
    areas = axes.stackplot(steps, under, over, colors=[UNDER, OVER])
    axes.set(xlim=(0, steps[-1]), ylim=(0, None), xlabel="step", ylabel="excess so far")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    plot.legend_below(areas, labels)
    return plot
