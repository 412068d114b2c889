"""One instance of the bandit problem, built from environment keywords."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from woodroofe_gym.core.covariates import CovariateLaw, covariate_law
from woodroofe_gym.core.noise import NOISE_LAWS
from woodroofe_gym.core.observations import OBSERVERS, Observer
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.single_observations import SINGLE_OBSERVERS
from woodroofe_gym.utils import checks

MAX_HORIZON = 10_000_000
MAX_SCALE = 10_000  # Keeps rewards and estimates far inside the bounds of the observation space.

DEFAULTS: dict[str, Any] = {
    "horizon": 1000,
    "theta": 0.0,
    "theta_std": 0.0,
    "sigma": 1.0,
    "covariates": "uniform",
    "alpha": None,
    "noise": "normal",
    "observation": "covariate",
    "drift": 0.0,
    "fold": 0.0,
}
# These are stored only where they are used, so that every other problem keeps its stored keys.
_OPTIONAL = ("drift", "fold")


class KeywordError(checks.SettingError, TypeError):
    """Has the type and words of Python's own: TorchRL tries keywords, and looks for those."""


@dataclass(frozen=True)
class Problem:
    """Everything that defines an episode, but for its seed."""

    horizon: int
    theta: float
    theta_std: float
    sigma: float
    covariates: CovariateLaw
    noise: str
    observation: str
    drift: float = 0.0
    fold: float = 0.0

    def __post_init__(self) -> None:
        if self.fold:
            low, high = self.covariates.support()
            if low < -1 or high > 1:
                raise checks.SettingError(
                    f"fold needs covariates within [-1, 1], and these reach from {low:.9g} to "
                    f"{high:.9g}"
                )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "Problem":
        given = DEFAULTS | tidy_keywords(keywords)
        return cls(
            horizon=checks.whole("horizon", given["horizon"], 1, MAX_HORIZON),
            theta=checks.real("theta", given["theta"], -MAX_SCALE, MAX_SCALE),
            theta_std=checks.real("theta_std", given["theta_std"], 0, MAX_SCALE),
            sigma=checks.real("sigma", given["sigma"], 0, MAX_SCALE),
            covariates=covariate_law(given["covariates"], given["alpha"]),
            noise=checks.choice("noise", given["noise"], NOISE_LAWS),
            observation=checks.choice("observation", given["observation"], OBSERVERS),
            drift=checks.real("drift", given["drift"], 0, MAX_SCALE),
            fold=checks.real("fold", given["fold"], 0, 1),
        )

    @property
    def prior(self) -> Prior | None:
        """None where theta is fixed: a prior with no spread would be theta itself."""
        return Prior(self.theta, self.theta_std) if self.theta_std > 0 else None

    def observer(self, shape: tuple[int, ...] = ()) -> Observer:
        kinds = OBSERVERS if shape else SINGLE_OBSERVERS
        return kinds[self.observation](self.horizon, self.covariates, shape)

    def keywords(self) -> dict[str, Any]:
        """The keywords as JSON values. `drift` and `fold` are left out where they are 0."""
        keywords = vars(self) | self.covariates.keywords()
        for name in _OPTIONAL:
            if keywords[name] == DEFAULTS[name]:
                del keywords[name]
        return keywords

    def why_unsolved(self, floor: str, solved: Collection[str]) -> str | None:
        """Why a solver that handles only the keywords `solved` has no `floor` here, if so.

        Every other keyword must have its default. So a new one has no floor until it is named.
        """
        for name, value in vars(self).items():
            if name not in solved and value != DEFAULTS[name]:
                default = DEFAULTS[name]
                needed = f"{default} {name}" if isinstance(default, str) else f"{name} = {default}"
                return f"{floor} is known for {needed} only"
        return None


def tidy_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Spell each keyword as `DEFAULTS` does, and refuse unknown and repeated ones."""
    if not isinstance(keywords, Mapping):
        raise checks.SettingError(f"keywords must be a dict, got {keywords!r:.80}")
    checks.distinct(keywords)
    try:
        return {checks.choice("keyword argument", k, DEFAULTS): v for k, v in keywords.items()}
    except checks.SettingError as error:
        raise KeywordError(str(error).replace("unknown", "unexpected", 1)) from None
