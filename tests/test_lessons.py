"""The lessons run, their checks accept only the solutions, and their outputs are stored."""

import json
import re

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

import woodroofe_gym

LESSONS = sorted(ROOT.glob("examples/lessons/*.ipynb"))
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)

# By lesson and exercise: a piece of the solution, and a likely slip to put in its place.
SLIPS = {
    (1, 1): ("NormalDist().cdf(-1)", "0.15"),
    (3, 3): ("action - chance(weights, features)", "action"),
    (4, 1): ("50 / 4", "12.3"),
    (5, 1): ("1 / 4", "0.24"),
    (5, 3): ("+ DRIFT**2", "+ pulled * DRIFT**2"),
    (5, 4): ("1.1**0.5", "1.1"),
    (6, 1): (" / 2", ""),
}


def cells_of(path, kind):
    return [cell for cell in json.loads(path.read_bytes())["cells"] if cell["cell_type"] == kind]


def is_check(cell):
    return "check" in cell["metadata"].get("tags", [])


def solutions_of(path):
    text = (ROOT / "examples/solutions/README.md").read_text("utf-8")
    section = text.partition(f"## {path.stem}")[2].partition("\n## ")[0]
    return re.findall(r"```python\n(.*?)```", section, re.S)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@each_lesson
def test_a_lesson_runs_and_its_checks_accept_only_the_solutions(path, capsys):
    """In this process, which saves a kernel's start and the drawing of the plots."""
    cells, names = cells_of(path, "code"), {"__name__": "lesson"}
    checks = ["".join(cell["source"]) for cell in cells if is_check(cell)]
    for cell in cells:
        exec("".join(cell["source"]), names)
    expected = ["Not yet"] * len(checks)
    for number, (solution, check) in enumerate(zip(solutions_of(path), checks, strict=True), 1):
        if slip := SLIPS.get((int(path.stem[0]), number)):
            exec(solution.replace(*slip) + check, names)
            expected.append("Not yet")
        exec(solution + check, names)
        expected.append("Right")
    plt.close("all")
    said = capsys.readouterr().out
    assert re.findall(r"^(Right|Not yet)\.", said, re.M) == expected, said
    if path.stem.startswith("3"):  # Its two learners must not pass the assignment.
        for learner in (names["Online"], names["trained"]):
            assert woodroofe_gym.score(learner, "WoodroofeDrift-v0", runs=200).ratio_low > 2


@each_lesson
def test_a_lesson_holds_the_outputs_of_one_clean_run(path):
    """If not, run `make lessons`."""
    cells = cells_of(path, "code")
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert [each for each in outputs if each.get("name") == "stderr" or "traceback" in each] == []
    for cell in filter(is_check, cells):
        (output,) = cell["outputs"]
        assert re.match(r"Not yet\..*\d\.\d", "".join(output["text"]), re.S)
    assert cells_of(path, "markdown")[-1]["source"][0] == "## What you learned\n"
    assert path.stat().st_size < 150_000
