"""The Gymnasium environment."""

import math
import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy import empty

from woodroofe_gym.core.dynamics import PULLS, as_pull
from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.observations import FLOAT32, SingleObserver
from woodroofe_gym.core.problem import FixedKeywords, as_theta, reset_options
from woodroofe_gym.core.seeding import reset_seed
from woodroofe_gym.core.streams import (
    CHUNK,
    draw_drifts,
    draw_models,
    draw_single_chunk,
    drift_generators,
    first_thetas,
    rows_in_order,
)
from woodroofe_gym.registration import problem_from_make
from woodroofe_gym.rendering.scene import Scene, draw_text
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Float32s, PerRun

RENDER_MODES = ("rgb_array", "human", "ansi")
_LAST_PLACE = CHUNK - 1
_SETTING_THETA = "pass theta=... to gym.make, or options={'theta': ...} to reset"


class WoodroofeEnv(FixedKeywords, gymnasium.Env[Float32s, Any]):
    """Woodroofe's one-armed bandit with a covariate.

    - **Observation:** a flat float32 `Box` whose first entry is the covariate X_t. On a table it
      begins with the row that the step drew.
    - **Action:** `Discrete(2)`.
    - **Reward:** arm 0 pays exactly 0; arm 1 pays f(X_t) - theta + noise. The response f(X) is X
      itself, unless `fold` is set. On a table, arm 1 pays the row's outcome - theta + noise.
    - **Start:** `reset(seed=s)` fixes theta and its path, every covariate and every noise draw.
    - **End:** step `horizon` returns `terminated=True`. Nothing truncates.
    - **Info,** for scoring only: `regret` and `inferior` for this step, `cumulative_regret` and
      `inferior_count` for the episode. A step is inferior when it differs from the oracle's,
      which picks arm 1 when f(X_t) >= theta; its regret is then |f(X_t) - theta|.

    Each keyword can be read as an attribute, and is fixed once the environment is built.

    Args:
        render_mode: "rgb_array", "human" or "ansi".
        **keywords: The problem, as below.

    Keyword Args:
        horizon (int): The number of steps.
        theta (float): The mean of theta.
        theta_std (float): Each episode draws theta from N(theta, theta_std^2).
        sigma (float): The standard deviation of the noise.
        covariates (Any): "uniform", "two_point", "margin", "normal", a list or a column of values
            to resample, or a SciPy distribution. With `outcomes`, the rows of a table: an array, a
            list or a pandas object of numbers, with up to 1,000 columns and 50 million cells.
        outcomes (Any): A number for each row of `covariates`. The response f of a row is the mean
            outcome of all rows that equal it.
        order (str): How a table's rows are drawn: "resample" (with replacement), "shuffle" (each
            at most once) or "given" (in the table's order).
        split (str): The part of a table that is played: "train", "validation", "test", or None
            for all rows. "auto" plays the training rows here, and other parts in the harness.
        parts (Any): "train", "validation" or "test" for each row. By default the parts are equal
            thirds: of a fixed shuffle, or consecutive with order="given".
        alpha (float): The exponent of "margin" covariates.
        noise (str): "normal", "laplace", "uniform" or "student_t".
        observation (str): "covariate", "history", "summary" or, on a table, "posterior".
        drift (Any): After each step theta moves by a normal draw with this standard deviation.
        fold (Any): From 0 to 1. f is the broken line through (-1, 1), (2 fold - 1, -1) and
            (1, 1). It needs covariates within [-1, 1], and no table.

    `drift` and `fold` also take lists, which together make at most 30 pairs. Each episode then
    draws one pair, its *model*. The two attributes show the present episode's, for scoring only.

    Raises:
        SettingError: If a keyword is unknown, given twice or out of range.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        self._problem = problem = problem_from_make(keywords)
        self._observer = problem.observer()
        self._shows_x_alone = type(self._observer) is SingleObserver
        self.observation_space = self._observer.space()
        self.action_space = gymnasium.spaces.Discrete(2)
        if render_mode is not None:
            self.render_mode = checks.choice("render_mode", render_mode, RENDER_MODES)
        self._built_mode = self.render_mode
        self._scene: Scene | None = None  # Kept only where there is a render mode.
        self._window: Any = None
        self._theta = math.nan if problem.prior else problem.theta
        self._model = Model.of_pair(math.nan, math.nan) if problem.is_mixed else problem.model
        self._horizon = problem.horizon
        self._theta_set_at: int | None = None
        self._steps = self._place = 0  # The place is that of the next step within its chunk.
        self._running = False
        self._drift_generators: list[np.random.Generator] = []
        self._drifts: list[float] = []
        self._episodes_since_seeding = -1

    @property
    def theta(self) -> float:
        """The true theta of the next step, for scoring only. Setting it affects this episode."""
        return self._theta

    @theta.setter
    def theta(self, value: float) -> None:
        if not self._running:
            raise AttributeError(f"the next reset would replace this theta: {_SETTING_THETA}")
        self._theta, self._theta_set_at = as_theta(value), self._steps
        if self._scene:
            self._scene.theta = self._theta

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Selects the episode. Without one, the last seed's stream goes on.
            options: `{"theta": value}` sets this episode's first theta, and leaves its covariates,
                noise and drift as they were. Any other option gets a warning.

        Returns:
            The first observation, and an info of zeros.

        Raises:
            SettingError: If the seed or theta cannot be used.
        """
        given = reset_options(options, ["theta"])
        theta = as_theta(given["theta"]) if "theta" in given else None
        super().reset(seed=reset_seed(seed))
        if self._theta_set_at == self._steps:
            warnings.warn(f"reset replaces the theta just set: {_SETTING_THETA}", stacklevel=2)
        self._episodes_since_seeding = 0 if seed is not None else self._episodes_since_seeding + 1
        # Drawn even where it is given, so that the draws after it stay the same.
        deviates = self._generator.standard_normal(1)
        drawn = first_thetas(self._problem, deviates.item())
        if self._problem.is_mixed:
            (self._model,) = draw_models(self._problem, deviates)
        self._drift_generators = drift_generators(deviates) if self._model.drift else []
        self._theta, self._theta_set_at = drawn if theta is None else theta, None
        self._orders = self._problem.draw_orders(deviates)
        self._steps = 0
        self._running = True
        self._cumulative_regret = 0.0
        self._inferior_count = 0
        self._observer.reset()
        self._draw_chunk()
        if self._built_mode:
            self._scene = Scene(self._horizon, self._theta, self._covariates[0], self._model)
            if self._built_mode == "human":
                self.render()
        return self._observer.observe(self._covariates[0], 0), step_info(0.0, False, 0.0, 0)

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        """Play one arm.

        Args:
            action: 0 or 1, as a number, a boolean or an array of one element.

        Returns:
            The observation, the reward, `terminated`, `truncated` and the info.

        Raises:
            ValueError: If the action is not 0 or 1. The episode stays as it was.
            ResetNeeded: If no episode is running.
        """
        if not self._running:
            state = "the episode has ended" if self._steps else "no episode has started"
            raise ResetNeeded(f"{state}: call reset() before step()")
        # This is `core/dynamics.py` for one run, to the bit. Each call would add a tenth to a step.
        try:
            pull = PULLS[action]
        except (KeyError, TypeError):
            pull = as_pull(action)
        self._pull, place = pull, self._place  # The harness scores the pulls.
        theta = self._theta
        gap = self._responses[place] - theta
        if pull:
            reward, inferior = self._outcomes[place] - theta + self._noise[place], gap < 0.0
        else:
            reward, inferior = 0.0, gap >= 0.0
        regret = 0.0
        if inferior:
            regret = abs(gap)
            self._cumulative_regret += regret
            self._inferior_count += 1
        if self._drifts:
            self._theta = theta + self._drifts[place]
        self._steps = steps = self._steps + 1
        if ended := steps == self._horizon:
            self._running = False
        covariates, scene = self._covariates, self._scene
        if scene is not None:  # Before a new chunk replaces this one.
            payoff = self._outcomes[place] - theta + self._noise[place]
        if place == _LAST_PLACE:
            self._draw_chunk()
            upcoming = self._covariates[0]
        else:
            self._place = next_place = place + 1
            upcoming = covariates[next_place]
        if self._shows_x_alone:
            observation = empty(1, FLOAT32)
            observation[0] = upcoming
        else:
            self._observer.record(covariates[place], pull, reward)
            observation = self._observer.observe(upcoming, steps)
        if scene is not None:
            scene.record(pull, payoff, inferior, self._cumulative_regret, upcoming, self._theta)
            if self._built_mode == "human":
                self.render()
        info = {  # As `step_info` gives it.
            "regret": regret,
            "inferior": inferior,
            "cumulative_regret": self._cumulative_regret,
            "inferior_count": self._inferior_count,
        }
        return observation, reward, ended, False, info

    def facts(self, discount: float = 1.0) -> Facts:
        """What the harness passes to an agent's `start` for the current episode.

        Args:
            discount: Step t counts discount^(t-1) times.

        Returns:
            The facts, with a generator that follows the episode's seed.

        Raises:
            ResetNeeded: If no episode has started.
            SettingError: If the discount is not in (0, 1].
        """
        discount = checks.positive("discount", discount, 1)
        if self._episodes_since_seeding < 0:
            raise ResetNeeded("no episode has started: call reset() before facts()")
        seed = abs(self.np_random_seed)  # Gymnasium reports -1 for a generator set by hand.
        return Facts(self._problem, seed, discount, self._episodes_since_seeding, self._model)

    def render(self) -> Any:
        """Draw the episode so far. It shows theta, so it is not for agents.

        Returns:
            An array for "rgb_array", text for "ansi", and None for "human".

        Raises:
            SettingError: If `render_mode` was changed after the environment was built.
        """
        if self.render_mode != self._built_mode:
            raise checks.SettingError("render_mode cannot be changed: pass it to gym.make")
        if self.render_mode is None:
            gymnasium.logger.warn("render() needs a render_mode: pass one to gym.make")
            return None
        if self._scene is None:
            raise ResetNeeded("no episode has started: call reset() before render()")
        if self.render_mode == "ansi":
            return draw_text(self._scene)
        # Pillow and Matplotlib load at the first frame, so that `gym.make` stays light.
        from woodroofe_gym.rendering.image import draw_image

        if self.render_mode == "rgb_array":
            return draw_image(self._scene)
        from woodroofe_gym.rendering.window import Window

        self._window = self._window or Window()
        self._window.show(draw_image(self._scene), 1 / self.metadata["render_fps"])
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window:
            self._window.close()
            self._window = None

    @property
    def _generator(self) -> np.random.Generator:
        return super().np_random  # A scored env shows its agent another one.

    def _drift_and_fold(self) -> tuple[float, float]:
        return self._model.pair

    def _draw_chunk(self) -> None:
        # Python floats: NumPy scalars would make each step several times slower.
        covariates, noise = draw_single_chunk(self._problem, self._generator)
        if self._orders is not None:
            covariates = rows_in_order(self._orders, self._steps)[:, 0]
        self._place = 0
        self._covariates: list[float] = covariates.tolist()
        self._noise: list[float] = (noise + 0.0).tolist()  # So that no reward is -0.0.
        means, outcomes = self._model.response.with_outcomes(covariates)
        self._responses: list[float] = self._covariates if means is covariates else means.tolist()
        self._outcomes: list[float] = self._responses if outcomes is means else outcomes.tolist()
        drift = self._model.drift
        self._drifts = draw_drifts(drift, self._drift_generators)[:, 0].tolist() if drift else []


def step_info(
    regret: PerRun, inferior: PerRun, cumulative_regret: PerRun, inferior_count: PerRun
) -> dict[str, Any]:
    return {
        "regret": regret,
        "inferior": inferior,
        "cumulative_regret": cumulative_regret,
        "inferior_count": inferior_count,
    }
