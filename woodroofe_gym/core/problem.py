"""One instance of the bandit problem, built from environment keywords."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from woodroofe_gym.core.covariates import CovariateLaw, covariate_law
from woodroofe_gym.core.noise import NOISE_LAWS
from woodroofe_gym.core.observations import OBSERVERS, Observer
from woodroofe_gym.core.posterior import Prior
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
}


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
        )

    @property
    def prior(self) -> Prior | None:
        """None where theta is fixed: a prior with no spread would be theta itself."""
        return Prior(self.theta, self.theta_std) if self.theta_std > 0 else None

    def observer(self, shape: tuple[int, ...] = ()) -> Observer:
        return OBSERVERS[self.observation](self.horizon, self.covariates, shape)

    def keywords(self) -> dict[str, Any]:
        """Every keyword, as JSON values."""
        return {**vars(self), **self.covariates.keywords()}


def tidy_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Spell each keyword as `DEFAULTS` does, and refuse unknown and repeated ones."""
    if not isinstance(keywords, Mapping):
        raise checks.SettingError(f"keywords must be a dict, got {keywords!r:.80}")
    checks.distinct(keywords)
    try:
        return {checks.choice("keyword argument", k, DEFAULTS): v for k, v in keywords.items()}
    except checks.SettingError as error:
        raise KeywordError(str(error).replace("unknown", "unexpected", 1)) from None
