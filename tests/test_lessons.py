"""The lessons run, their checks accept only the solutions, and their outputs are stored."""

import itertools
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
    (2, 1): ("3 / 4", "1 / 2"),
    (2, 2): ("= 1", "= 4"),
    (2, 3): ("10**5", "10**4"),
    (3, 3): ("action - chance(weights, features)", "action"),
    (4, 1): ("50 / 4", "12.3"),
    (5, 1): ("1 / 4", "0.24"),
    (5, 3): ("+ DRIFT**2", "+ pulled * DRIFT**2"),
    (5, 4): ("1.1**0.5", "1.1"),
    (6, 1): (" / 2", ""),
    (6, 3): ('"early"', '"always"'),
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
    expected, said = ["Not yet"] * len(checks), ""
    for number, (solution, check) in enumerate(zip(solutions_of(path), checks, strict=True), 1):
        if slip := SLIPS.get((int(path.stem[0]), number)):
            said += capsys.readouterr().out
            exec(solution.replace(*slip) + check, names)
            expected.append("Not yet")
            reply = capsys.readouterr().out
            assert "def " in solution or not re.search(r"\d", reply), "it gives a number away"
            said += reply
        exec(solution + check, names)
        expected.append("Right")
    plt.close("all")
    said += capsys.readouterr().out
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
        assert re.match(r"Not yet\.\s+\w", "".join(output["text"]))
    assert cells_of(path, "markdown")[-1]["source"][0] == "## What you learned\n"
    assert path.stat().st_size < 150_000


@each_lesson
def test_the_check_of_a_blank_answer_only_asks_for_one(path):
    pairs = itertools.pairwise(cells_of(path, "code"))
    checks = [check for answer, check in pairs if answer["source"][-1].endswith("None")]
    assert checks
    for check in checks:
        said = "".join(check["outputs"][0]["text"])
        assert re.fullmatch(r"Not yet\. \D+ in the cell above\.\n", said)
        assert check["metadata"]["jupyter"]["source_hidden"]  # Its code holds the answer.


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("r * (a - p) * z", "Right"),
        ("r * np.where(a, 1 - p, -p) * z", "Right"),
        # These four are right after a pull, so they pass wherever a wait pays 0.
        ("r * (1 - p) * z", "pull is correct.*wait is wrong"),
        ("r * a * (1 - p) * z", "pull is correct.*wait is wrong"),
        ("r * abs(a - p) * z", "pull is correct.*wait is wrong"),
        ("r * (2 * a - 1) * (1 - p) * z", "pull is correct.*wait is wrong"),
        ("r * -p * z", "pull is wrong.*wait is correct"),
        ("r * (p - a) * z", "pull is wrong.*wait is wrong"),
        ("r * p * (1 - p) * z", "pull is wrong.*wait is wrong"),
        ("(a - p) * z", "pull is wrong.*wait is wrong"),
        ("(r * (a - p) * z).sum(axis=0)", "Not yet.*shape"),
    ],
)
def test_only_the_true_gradient_passes_in_lesson_3(formula, verdict, capsys):
    sources = ["".join(cell["source"]) for cell in cells_of(LESSONS[2], "code")]
    answer = next(at for at, source in enumerate(sources) if source.startswith("def direction"))
    attempt = f"""
def direction(weights, z, action, reward):
    p, a, r = chance(weights, z)[:, None], action[:, None], reward[:, None]
    return {formula}
"""
    exec(sources[answer - 1] + attempt + sources[answer + 1], {})
    said = capsys.readouterr().out
    assert said.startswith("Right." if verdict == "Right" else "Not yet.")
    assert re.search(verdict, said, re.S), said
