"""Chooses the settings for a problem: the tuned ones, with a user's overrides on top."""

from statistics import NormalDist

from woodroofe_agents.rl.settings import ONLINE, PRETRAINED, Settings
from woodroofe_gym import SettingError
from woodroofe_gym.agent import Facts


def task_of(facts: Facts) -> str:
    """Which pretrained settings and shipped weights fit a problem."""
    if facts.drift > 0:
        return "drift"
    if _needs_exploring(facts):
        return "explore"
    return "fold" if facts.fold > 0 else "meta"


def _needs_exploring(facts: Facts) -> bool:
    """Whether the prior often puts theta above the response to nearly every X."""
    if facts.prior is None:
        return False
    values, probabilities = facts.covariates.atoms()
    responses = facts.response(values)
    order = responses.argsort(kind="stable")
    highest = float(responses[order][probabilities[order].cumsum().searchsorted(0.99)])
    return NormalDist(*facts.prior).cdf(highest) < 0.9


def tuned_online(algorithm: str, facts: Facts) -> Settings:
    return ONLINE[algorithm]["fixed" if facts.prior is None else "drawn"]


def tuned_pretrained(algorithm: str, task: str, signal: str = "reward") -> Settings:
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
    if settings.get("adversary"):
        settings = {"low": -1.0, "high": 1.0} | settings
        if settings["low"] >= settings["high"]:
            raise SettingError(
                "low must be below high, got {low:g} and {high:g}".format(**settings)
            )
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
    """The help in training that the tables name."""
    aids = []
    if settings.get("signal") == "regret":
        aids.append("trained on regret (needs theta)")
    if settings.get("adversary"):
        aids.append("an adversary picks theta (needs theta)")
    if settings.get("siblings", 1) > 1:
        aids.append("sibling episodes")
    return tuple(aids)


def theta_range_of(settings: Settings) -> tuple[float, float] | None:
    return (settings["low"], settings["high"]) if settings.get("adversary") else None


def _without(settings: Settings, *names: str) -> Settings:
    return {name: value for name, value in settings.items() if name not in names}
