"""The Gymnasium environment."""

import math
from typing import Any

import gymnasium
from gymnasium.error import ResetNeeded

from woodroofe_gym.core.actions import as_pull
from woodroofe_gym.core.dynamics import apply_action, potential_outcomes
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.core.seeding import reset_seed
from woodroofe_gym.core.streams import CHUNK, draw_chunk, draw_thetas
from woodroofe_gym.rendering import RENDER_MODES, Display
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s, PerRun


class WoodroofeEnv(gymnasium.Env[Float32s, Any]):
    """Woodroofe's one-armed bandit with a covariate.

    Observation: a flat float32 Box whose first entry is the covariate X_t.
    Action: Discrete(2).
    Reward: arm 0 pays exactly 0; arm 1 pays X_t - theta + noise.
    Start: `reset(seed=s)` fixes theta, every covariate and every noise draw.
    End: step `horizon` returns `terminated=True`. Nothing truncates.
    Info, for scoring only: `regret` and `inferior` for this step, `cumulative_regret` and
    `inferior_count` for the episode. A step is inferior when it differs from the oracle's, which
    picks arm 1 when X_t >= theta; its regret is then |X_t - theta|.

    Keywords:
        horizon: the number of steps.
        theta, theta_std: each episode draws theta from N(theta, theta_std^2).
        sigma: the standard deviation of the noise.
        covariates: "uniform", "two_point", "margin" (with `alpha`), "normal", a list of values
            to resample, or a frozen scipy distribution.
        noise: "normal", "laplace", "uniform" or "student_t".
        observation: "covariate", "history" or "summary".
        render_mode: "rgb_array", "human" or "ansi".
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        self._problem = problem = Problem.from_keywords(keywords)
        self._observer = problem.observer()
        self.observation_space = self._observer.space()
        self.action_space = gymnasium.spaces.Discrete(2)
        self._display: Display | None = None
        if render_mode is not None:
            self.render_mode = checks.choice("render_mode", render_mode, RENDER_MODES)
            self._display = Display(self.render_mode, problem.horizon, self.metadata["render_fps"])
        self.theta = math.nan if problem.prior else problem.theta
        self._steps = 0
        self._running = False
        self._episodes_since_seeding = -1

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        super().reset(seed=reset_seed(seed))
        self._episodes_since_seeding = 0 if seed is not None else self._episodes_since_seeding + 1
        self.theta = float(draw_thetas(self._problem, [self.np_random])[0])
        self._steps = 0
        self._running = True
        self._cumulative_regret = 0.0
        self._inferior_count = 0
        self._observer.reset()
        self._draw_chunk()
        if self._display:
            self._display.start(self.theta, self._covariates[0])
        return self._observer.observe(self._covariates[0], 0), step_info(0.0, False, 0.0, 0)

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        if not self._running:
            state = "the episode has ended" if self._steps else "no episode has started"
            raise ResetNeeded(f"{state}: call reset() before step()")
        pull = as_pull(action)
        place = self._steps % CHUNK
        covariate = self._covariates[place]
        outcomes = potential_outcomes(covariate, self.theta, self._noise[place])
        reward, regret, inferior = apply_action(outcomes, pull)
        self._observer.record(covariate, pull, reward)
        self._cumulative_regret += regret
        self._inferior_count += inferior
        self._steps += 1
        self._running = self._steps < self._problem.horizon
        if place == CHUNK - 1:
            self._draw_chunk()
        upcoming = self._covariates[self._steps % CHUNK]
        if self._display:
            self._display.record(pull, outcomes[0], inferior, self._cumulative_regret, upcoming)
        info = step_info(regret, inferior, self._cumulative_regret, self._inferior_count)
        return self._observer.observe(upcoming, self._steps), reward, not self._running, False, info

    def facts(self, discount: float = 1.0) -> Facts:
        """What the harness passes to an agent's `start` for the current episode."""
        if self._episodes_since_seeding < 0:
            raise ResetNeeded("no episode has started: call reset() before facts()")
        seed = abs(self.np_random_seed)  # Gymnasium reports -1 for a generator set by hand.
        return Facts(self._problem, seed, discount, self._episodes_since_seeding)

    def render(self) -> Any:
        if self._display is None:
            gymnasium.logger.warn("render() needs a render_mode: pass one to gym.make")
            return None
        return self._display.render()

    def close(self) -> None:
        if self._display:
            self._display.close()

    def _draw_chunk(self) -> None:
        # Python floats: NumPy scalars would make each step several times slower.
        covariates, noise = draw_chunk(self._problem, [self.np_random])
        self._covariates: list[float] = covariates[:, 0].tolist()
        self._noise: list[float] = noise[:, 0].tolist()


def step_info(
    regret: PerRun, inferior: PerRun, cumulative_regret: PerRun, inferior_count: PerRun
) -> dict[str, Any]:
    return {
        "regret": regret,
        "inferior": inferior,
        "cumulative_regret": cumulative_regret,
        "inferior_count": inferior_count,
    }
