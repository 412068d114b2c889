"""Chooses the settings for a problem: the tuned ones, with a user's overrides on top."""

from statistics import NormalDist

from woodroofe_agents.rl.settings import ONLINE, PRETRAINED, Settings
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts


def task_of(facts: Facts) -> str:
    """Which tuned settings fit: "explore" where the prior often lies above nearly every X."""
    if facts.prior is None:
        return "fixed"
    values, probabilities = facts.covariates.atoms()
    highest = float(values[probabilities.cumsum().searchsorted(0.99)])
    return "explore" if NormalDist(*facts.prior).cdf(highest) < 0.9 else "meta"


def tuned(algorithm: str, task: str, online: bool, signal: str) -> Settings:
    """The settings that the search chose."""
    if online:
        return ONLINE[algorithm]["fixed" if task == "fixed" else "drawn"]
    if task == "fixed":
        task = "meta"
    tables = PRETRAINED[algorithm]
    if signal == "reward":
        return tables[task]
    # Regret holds none of the luck that siblings are there to remove.
    return _without(tables.get(f"{task}-on-regret", tables[task]), "siblings")


def overridden(base: Settings, overrides: Settings) -> Settings:
    """`base` with `overrides`. A setting of `base` gives way to an override that contradicts it."""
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
    if settings.get("decay") and isinstance(settings.get("learning_rate"), list):
        raise SettingError("give either decay or a schedule of learning_rate")
    if "net_arch" in settings and settings.keys() & {"width", "depth"}:
        raise SettingError("give either net_arch, or width and depth")
    if settings.get("shared_lstm") and settings["critic_lstm"]:
        raise SettingError("give either shared_lstm or critic_lstm")
    return settings


def aids_of(settings: Settings) -> tuple[str, ...]:
    """The help in training that the tables name."""
    aids = []
    if settings.get("signal") == "regret":
        aids.append("trained on regret (needs theta)")
    if settings.get("siblings", 1) > 1:
        aids.append("sibling episodes")
    return tuple(aids)


def _without(settings: Settings, *names: str) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}
