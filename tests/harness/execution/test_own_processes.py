"""A folder of submissions, in which no accident costs anyone else."""

from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from helpers import compare, wait_for

import woodroofe_gym
from woodroofe_gym import AgentFailedWarning, SettingError

AGENT = """{top}
class Mine:
    def act(self, observation):
        {act}
    def update(self, observation, action, reward): pass
"""
pytestmark = pytest.mark.slow
GOOD = "return int(observation[0] >= 0)"


def write(path, act=GOOD, top=""):
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(AGENT.format(top=top, act=act))


def test_a_class_is_marked_whatever_its_files_do(run_cli):
    failing = {
        "syntax": ("return )", "", "SyntaxError", 4),
        "exits": (GOOD, "import sys; sys.exit(3)", "SystemExit: 3", 1),
        "crashes": ("import os; os.abort()", "", "process died", 4),
        "asks": ("return input()", "", "EOFError", 4),
        "shouts": ("raise ValueError('\\udcff' * 10**6)", "", "ValueError", 4),
        "forgets": ("pass", "", "action must be 0 or 1, got None", 3),
    }
    for name, (act, top, _, _) in failing.items():
        write(f"class/{name}.py", act, top)
    write("class/moves.py", top="import os; os.chdir('class'); print('moved')")
    write(
        "class/pickles.py",
        f"pickle.dumps(self); {GOOD}",
        "import pickle; from colorsys import ONE_THIRD",
    )
    Path("class/late.ipynb").touch()
    Path("class/colorsys.py").write_text("NOT_PYTHONS = 1\n")
    status, out, errors = run_cli(
        *("compare", "--env", "Woodroofe-v0", "--set", "horizon=5", "--runs", "4", "--out", "out"),
        *("--agent", "class", "--agent", "myopic", "--workers", "1"),
    )
    result = woodroofe_gym.load("out")
    assert status == 1
    assert len(out + errors) < 10_000
    assert "no agent in class/colorsys.py" in errors
    assert "late.ipynb" in errors
    regrets = result.summary.set_index("agent").regret
    assert regrets.drop("myopic").to_dict() == {"class/moves.py": 0, "class/pickles.py": 0}
    report = Path("out/report.html").read_text()
    for name, (_, _, cause, line) in failing.items():
        place = f"(class/{name}.py, line {line})"
        assert cause in result.failures[f"class/{name}.py"]
        assert place in " ".join((out + errors).split())
        assert place in report


def test_a_file_that_loops_is_stopped_at_its_line_and_keeps_what_it_printed(monkeypatch, capfd):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")  # The encoding of a pipe on Windows.
    write("loops.py", "while True: pass", "print('\\u03b8 is next')")
    with pytest.warns(AgentFailedWarning, match=r"time limit of 2 s \(loops.py, line 4\)"):
        result = compare(["loops.py", "myopic"], "Woodroofe-v0", time_limit=2)
    assert list(result.summary.agent) == ["myopic"]
    assert "\\u03b8 is next" in capfd.readouterr().err


def test_an_unfinished_policy_is_told_what_it_lacks_and_where(run_cli):
    write("class/good.py")
    Path("class/lacks.py").write_text(
        "from woodroofe_agents import ThresholdPolicy\n"
        "class Mine(ThresholdPolicy):\n"
        "    def treshold(self): return 0\n"
    )
    run_cli("compare", "--env", "Woodroofe-v0", "--runs", "2", "--agent", "class", "--out", "out")
    failures = woodroofe_gym.load("out").failures
    assert list(failures) == ["class/lacks.py"]
    assert "Mine must define threshold (class/lacks.py, line 3)" in failures["class/lacks.py"]


@pytest.mark.parametrize("act", [GOOD, "os.abort()"], ids=["finishes", "crashes"])
@pytest.mark.filterwarnings("ignore::woodroofe_gym.AgentFailedWarning")
def test_an_agents_own_processes_end_with_it(act):
    def is_running(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE

    start = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(200)']).pid"
    write("mine.py", act, f"import os, subprocess, sys; print({start}, file=open('pids', 'a'))")
    compare(["mine.py"], "Woodroofe-v0")
    pids = Path("pids").read_text().split()
    assert len(pids) == 2
    wait_for(lambda: not any(map(is_running, pids)), 20)


def test_helpers_of_the_same_name_stay_apart():
    for folder, cut in (("a", 0), ("b", 2)):
        write(f"{folder}/agent.py", "import config; return observation[0] >= config.CUT")
        Path(folder, "config.py").write_text(f"CUT = {cut}\n")
    runs = compare(["*/agent.py"], "Woodroofe-v0").runs.groupby("agent")
    assert runs.regret.max()["a/agent.py"] == 0
    assert runs.reward.max()["b/agent.py"] == 0


def test_a_time_limit_binds_an_agent_given_in_python():
    def slow():
        import time

        from woodroofe_agents import NearlyMyopic

        return NearlyMyopic(lambda t: time.sleep(60))

    with pytest.warns(AgentFailedWarning, match="time limit"):
        assert list(compare([slow, "myopic"], time_limit=0.5).summary.agent) == ["myopic"]


def test_an_agent_in_this_process_leaves_its_folder_and_torch_as_they_were(tmp_path):
    import os

    import torch

    def messy(observations):
        os.chdir(tmp_path / "elsewhere")
        torch.set_grad_enabled(False)
        return observations > 0

    Path("elsewhere").mkdir()
    compare([woodroofe_gym.Frozen(messy, observation="covariate")])
    assert Path.cwd() == tmp_path
    assert torch.is_grad_enabled()


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("two.py", r"several agents \(Mine, Other\)"),
        ("two.py:Mien", "did you mean 'Mine'"),
        ("empty", "holds no .py file"),
        ("missing/", "does not exist"),
    ],
)
def test_a_slip_in_the_command_is_bad_input(spec, cause):
    write("two.py", top="")
    Path("two.py").write_text(Path("two.py").read_text() + "class Other:\n  act = update = print\n")
    Path("empty").mkdir()
    with pytest.raises(SettingError, match=cause):
        compare([spec])
