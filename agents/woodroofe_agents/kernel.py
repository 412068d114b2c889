"""The rule for any table: greedy on a kernel regression, with a bonus that fades."""

from typing import ClassVar

import numpy as np

from woodroofe_agents.ridge import columns_of, rows_of
from woodroofe_agents.threshold import as_action
from woodroofe_gym import Facts, SettingError
from woodroofe_gym.agent import Float32s, KernelRegression, PerRun, checks


class KernelUCB:
    """Fits a kernel regression to a table's pulls, and adds a bonus that fades as the end nears.

    After t of n steps with T pulls, it pulls when m + c s sqrt(v) sqrt((n - t) / T) >= 0. Here m is
    the prediction, and s sqrt(v) is its standard error. In the first tenth of the steps it also
    pulls until a pull has gained, since losses alone make s too small.

    Args:
        c: The size of the bonus.

    Raises:
        SettingError: If `c` is negative.
    """

    batched = True
    largest_batch = 100
    assumes: ClassVar[str] = "a smooth response; its form was chosen with a look at real tables"
    relies_on = ("constant theta",)

    def __init__(self, c: float = 0.1) -> None:
        self.c = checks.real("c", c, 0)
        self._fit: KernelRegression | None = None

    def start(self, facts: Facts) -> None:
        """Take the horizon and the table's rows.

        Args:
            facts: What may be known of the problem.

        Raises:
            SettingError: If the problem has no table.
        """
        rows = getattr(facts.covariates, "rows", None)
        if rows is None:
            raise SettingError("kernel-ucb needs a table: use gp-ucb or linucb on one X")
        self._fit = KernelRegression(rows, facts.runs or 1)
        self._columns, self._horizon, self._steps = columns_of(facts), facts.horizon, 0
        self._pulls, self._has_gained = np.zeros(facts.runs or 1), np.zeros(facts.runs or 1, bool)

    def act(self, observation: Float32s) -> PerRun:
        """Choose an arm.

        Args:
            observation: An array that begins with the row, or one such array for each run.

        Returns:
            1 to pull arm 1, or 0. For a batch, a boolean for each run.
        """
        mean, error = self._started().predict(rows_of(observation, self._columns))
        n, t = self._horizon, self._steps
        bonus = self.c * error * np.sqrt((n - t) / np.maximum(self._pulls, 1))
        pulls = (mean + bonus >= 0) | (~self._has_gained & (t < n / 10))
        return as_action(pulls.reshape(np.shape(observation)[:-1]))

    def update(self, observation: Float32s, action: PerRun, reward: PerRun) -> None:
        """Add a pull to the fit.

        Args:
            observation: What `act` was last given.
            action: The arm that was played.
            reward: What it paid.
        """
        self._started().update(action, reward)
        self._steps += 1
        self._pulls += np.ravel(action)
        self._has_gained |= np.ravel(reward) > 0

    def _started(self) -> KernelRegression:
        if self._fit is None:
            raise SettingError("call agent.start(env.unwrapped.facts()) before KernelUCB acts")
        return self._fit
