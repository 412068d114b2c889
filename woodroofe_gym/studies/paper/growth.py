"""How fast a score grows with the horizon: as fitted, and as Remarks 3 and 4 bound it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from woodroofe_gym.studies.paper.horizons import bootstrap
from woodroofe_gym.utils.arrays import Floats


class Rate(NamedTuple):
    """n^power (ln n)^logs."""

    power: float
    logs: float

    def at(self, horizons: Floats) -> Floats:
        return np.asarray(horizons**self.power * np.log(horizons) ** self.logs)

    def __str__(self) -> str:
        power = f"n^{self.power:g}" if self.power else ""
        logs = "" if self.logs == 0 else "ln n" if self.logs == 1 else f"(ln n)^{self.logs:g}"
        return f"{power} {logs}".strip() or "finite"


def paper_rate(agent: str, measure: str, alpha: float) -> Rate | None:
    """Give the paper's upper rate for the agent, if it has one."""
    alpha = _as_for_inferior_steps(measure, alpha)
    if agent.startswith("nearly-myopic"):  # Remark 3.
        if alpha >= 2:
            return Rate(0, 2) if alpha == 2 else Rate(0, 0)
        return Rate(1 - alpha / 2, alpha / 2)
    if agent.startswith("forced-sampling"):  # Remark 4.
        return Rate(0, 1) if alpha >= 2 else Rate(1 - alpha / 2, 0)
    return None


def regime(measure: str, alpha: float) -> str:
    """Name the least growth that any policy can have in the worst case."""
    alpha = _as_for_inferior_steps(measure, alpha)
    return "finite" if alpha > 2 else "logarithmic" if alpha == 2 else "power"


def _as_for_inferior_steps(measure: str, alpha: float) -> float:
    """Regret at alpha grows as inferior steps do at alpha + 1."""
    return alpha + 1 if measure == "regret" else alpha


def exponent(horizons: Floats, means: Floats) -> Any:
    """Fit the least-squares slope of ln mean against ln n, for each column of `means`."""
    return np.polyfit(np.log(horizons), np.log(means), 1)[0]


def fit(horizons: Sequence[int], scores: Floats, rate: Rate | None, seed: int) -> dict[str, Any]:
    """Fit the exponent over the last tenfold of horizons, beside that of `rate` there."""
    late = np.array(horizons) >= horizons[-1] // 10
    span, scores = np.array(horizons, float)[late], scores[late]
    fitted = bootstrap(
        lambda runs: exponent(span, scores[:, runs].mean(axis=-1)), scores.shape[1], seed
    )
    return fitted.columns("exponent") | {
        "paper_rate": str(rate) if rate else "",
        "paper_exponent": exponent(span, rate.at(span)) if rate else math.nan,
    }
