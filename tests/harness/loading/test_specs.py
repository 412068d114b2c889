"""From a SPEC to a file, and from a file to its agent."""

from pathlib import Path
from types import ModuleType

import pytest

from woodroofe_gym import SettingError
from woodroofe_gym.harness.loading.specs import files_of, parse
from woodroofe_gym.harness.loading.user_code import choose_agent

AGENT = """\
from functools import partial
from woodroofe_agents import BayesOptimal, Myopic, ThresholdPolicy
from woodroofe_gym import Frozen, score
class Agent(ThresholdPolicy):
    def __init__(self, cut=0): self.cut = cut
    def threshold(self): return self.cut
"""
MINE = AGENT.replace("Agent", "Mine")
OTHER = "class Other(ThresholdPolicy):\n    def threshold(self): return 0\n"
MAIN = "if __name__ == '__main__':\n    "


@pytest.mark.parametrize("folder", ["lr=0.1", "runs/lr=0.1,seed=2", "[lr=0.1]"])
def test_an_equals_sign_may_be_part_of_a_path(folder):
    Path(folder).mkdir(parents=True)
    (path := Path(folder, "mine.py")).touch()
    assert files_of(str(path)) is None
    assert parse(str(path)).source == str(path.resolve())
    file = parse(f"{path}:Mine:table=lr=0.1/other.py")
    assert (file.typed, file.name, file.parameters) == (str(path), "Mine", "table=lr=0.1/other.py")
    for spec in (folder, "**/*lr=*/*.py"):
        assert [each.source for each in files_of(spec)[0]] == [str(path.resolve())]


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("lr=0.1/absent.py", "file lr=0.1/absent.py does not exist"),
        ("lr=0.1/weights.npz", "enter weights as"),
        ("linucb:nothing=a.py", "parameter"),
    ],
)
def test_a_slip_with_an_equals_sign_is_named(spec, cause):
    with pytest.raises(SettingError, match=cause):
        parse(spec)


def choose(source):
    exec(source, vars(module := ModuleType("mine")))
    return choose_agent(module, "mine.py", [source])


@pytest.mark.parametrize(
    ("source", "name", "passed_over"),
    [
        (AGENT + MAIN + "score(Agent), score(Agent()), score('myopic')", "Agent", ()),
        (AGENT + "agent = partial(Agent, cut=0.1)", "agent", ()),
        (AGENT + "agent = lambda: Agent(0.1)", "agent", ()),
        (AGENT + "def agent():\n    return Agent(0.1)", "agent", ()),
        (MINE + "Agent = partial(Mine, 0.1)", "Agent", ()),
        (AGENT + "agent = lambda seen: seen > 0", "Agent", ()),
        (AGENT + "def agent(): pass", "Agent", ()),
        (AGENT + "agent = Agent(0.1)\n" + MAIN + "score(Agent)", "agent", ("Agent",)),
        (AGENT + "best = Agent(0.1)", "Agent", ("best",)),
        (AGENT + "best = partial(Agent, 0.1)", "Agent", ("best",)),
        (AGENT + "def make():\n    raise OSError\n    return Agent(0.1)", "Agent", ("make",)),
        (AGENT + MAIN + "best = Agent(1); score(agent=best)", "Agent", ("best", "Agent(1)")),
        (AGENT + MAIN + "compare(agents=[Agent(cut=1)])", "Agent", ("Agent(cut=1)",)),
        (AGENT + OTHER + MAIN + "score(Other)", "Agent", ("Other",)),
        (MINE + OTHER + MAIN + "score(Other())", "Other", ("Mine",)),
        (
            "from woodroofe_agents import Myopic as M\nbest = M()\ndef make(): return M()",
            "best",
            ("make",),
        ),
        ("from woodroofe_agents import Myopic as M\ndef make(): return M()", "make", ()),
        (AGENT + "class Better(Agent): pass", "Better", ("Agent",)),
        (AGENT + "net = Frozen(abs, observation='covariate')", "net", ("Agent",)),
        (AGENT.replace("cut=0", "cut") + "best = Agent(0.1)", "best", ()),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "",
)
def test_the_choice_of_agent_names_all_else_that_may_be_meant(source, name, passed_over):
    choice = choose(source)
    assert (choice.name, choice.passed_over) == (name, passed_over)
    assert bool(choice.borrowed) == ("Myopic as M" in source)


@pytest.mark.parametrize(
    "ending",
    [
        "class agent(BayesOptimal):\n    def threshold(self): return 0",
        "agent = BayesOptimal()",
        "agent = partial(BayesOptimal)",
        "import woodroofe_agents as ours\nclass agent:\n    act = ours.BayesOptimal().act",
        "def agent(): return BayesOptimal()",
    ],
)
def test_a_built_in_rule_is_named_however_it_is_entered(ending):
    assert choose(AGENT + ending).borrowed == "BayesOptimal"
