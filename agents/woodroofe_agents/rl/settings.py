"""Choose the settings for a problem: the tuned ones in `tuned/`, with a user's overrides on top.

A name is SB3's constructor argument, but for these:
    steps, full_steps   training steps by default, and with `steps=full`
    n_envs              episodes trained on at once
    siblings            episodes that share theta; each reward loses the mean of the others'
    signal              "reward", or "regret" to train on minus the regret
    adversary           whether an adversary picks each training theta, from `low` to `high`
    checkpoints         evenly spaced weights that the best is chosen from
    averaging           the share of the training so far that a checkpoint is averaged over
    width, depth, activation, lstm_size     the network
    critic_lstm, shared_lstm                the critic has its own LSTM, or trains the actor's
    lstm_memory         the longest time scale that the LSTM starts with, in steps
    decay               whether the learning rate falls linearly to 0
    normalize_rewards   whether each reward is divided by the largest so far, in absolute value
    reward_scale        a constant factor on the rewards, after that
    ent_boost           added to ent_coef, times the fourth power of the share of training left
"""

import tomllib
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

from woodroofe_agents.rl.options import ALGORITHMS, Settings
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts

# `settings=sb3` leaves everything else to the library, on one environment.
UNTUNED: Settings = {"steps": 100_000, "full_steps": 1_000_000}
TUNED_ON_TABLES = "settings tuned on Mushroom and breast cancer"


class Habits(NamedTuple):
    """What an RL agent does on one kind of problem, unless its options say otherwise."""

    pretrains: bool  # Where theta is drawn.
    observation: str  # The one that shows something of theta, for a network without memory.
    recurrent_observation: str  # That of a recurrent network where theta is fixed.
    task: str | None = None  # Its tuned settings, if they are the same for all such problems.
    online_aids: tuple[str, ...] = ()


def habits_on(facts: Facts) -> Habits:
    if facts.is_table:  # The summary needs one X, so only the history can show theta.
        return Habits(False, "history", "covariate", "table", (TUNED_ON_TABLES,))
    return Habits(True, "summary", "history")


def tuned(mode: str, algorithm: str, task: str, signal: str = "reward") -> Settings:
    """Read the table [algorithm.task], on top of the one that its entry `like` names."""
    path = Path(__file__).parent / "tuned" / f"{mode}.toml"
    tables = tomllib.loads(path.read_text("utf-8")).get(algorithm, {})
    if task not in tables:
        raise SettingError(f"{algorithm} has no tuned settings for {task}: use settings=sb3")
    table = tables.get(f"{task}-on-{signal}", tables[task])
    settings = tables.get(table.pop("like", None), {}) | table
    # Regret holds none of the luck that siblings are there to remove.
    return _without(settings, "siblings") if signal == "regret" else settings


def task_of(algorithm: str, facts: Facts) -> str:
    """Name the shipped weights that fit a problem, and its pretrained settings unless a table."""
    if len(facts.models) > 1:  # The summary observation cannot tell models apart.
        return "mixed" if ALGORITHMS[algorithm].recurrent else "drift"
    if facts.drift > 0:
        return "drift"
    if _needs_exploring(facts):
        return "explore"
    return "fold" if facts.fold > 0 else "meta"


def _needs_exploring(facts: Facts) -> bool:
    """Whether the prior often puts theta above the response to nearly every X."""
    if facts.prior is None or facts.is_table:  # A table's response would tell its outcomes.
        return False
    values, probabilities = facts.covariates.atoms()
    responses = facts.response(values)
    order = responses.argsort(kind="stable")
    highest = float(responses[order][probabilities[order].cumsum().searchsorted(0.99)])
    return NormalDist(*facts.prior).cdf(highest) < 0.9


def overridden(base: Settings, overrides: Settings) -> Settings:
    """Apply `overrides` to `base`, and drop the settings of `base` that contradict them."""
    if isinstance(overrides.get("learning_rate"), list):
        base = _without(base, "decay")
    if "net_arch" in overrides:
        base = _without(base, "width", "depth")
    if overrides.get("critic_lstm"):
        base = _without(base, "shared_lstm")
    if overrides.get("shared_lstm"):
        base = base | {"critic_lstm": False}
    if "siblings" in base and "n_envs" in overrides:
        base = base | {"siblings": min(base["siblings"], overrides["n_envs"])}
    settings = base | overrides
    if settings.get("adversary"):
        settings = {"low": -1.0, "high": 1.0} | settings
    elif settings.keys() & {"low", "high"}:
        raise SettingError("low and high are the adversary's range, so they need adversary=true")
    if settings.get("decay") and isinstance(settings.get("learning_rate"), list):
        raise SettingError("give either decay or a schedule of learning_rate")
    if "net_arch" in settings and settings.keys() & {"width", "depth"}:
        raise SettingError("give either net_arch, or width and depth")
    if settings.get("shared_lstm") and settings["critic_lstm"]:
        raise SettingError("give either shared_lstm or critic_lstm")
    return settings


def aids_of(settings: Settings) -> tuple[str, ...]:
    """List the help in training, in the words of the tables."""
    aids = []
    if settings.get("signal") == "regret":
        aids.append("trained on regret (needs theta)")
    if settings.get("adversary"):
        aids.append("an adversary picks theta (needs theta)")
    if settings.get("siblings", 1) > 1:
        aids.append("sibling episodes")
    return tuple(aids)


def theta_range_of(settings: Settings) -> tuple[float, float] | None:
    """Return the adversary's checked range, or None where there is no adversary."""
    if not settings.get("adversary"):
        return None
    low, high = settings["low"], settings["high"]
    if low >= high:
        raise SettingError(f"low must be below high, got {low:g} and {high:g}")
    return low, high


def _without(settings: Settings, *names: str) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}
