"""The environment that draws a new synthetic table for each episode."""

from typing import Any

import gymnasium

from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.seeding import reset_seed
from woodroofe_gym.datasets.random_tables import RANDOM_TABLE_ID, random_table
from woodroofe_gym.env import WoodroofeEnv
from woodroofe_gym.utils.arrays import Float32s
from woodroofe_gym.utils.checks import SettingError, spelling


class RandomTableEnv(gymnasium.Env[Float32s, Any]):
    """Plays `random_table` with the `posterior` observation. It is for training.

    `reset(seed=s)` plays `random_table(s)`, and each reset without a seed draws another table. The
    steps and their `info` are those of `WoodroofeEnv`.
    """

    metadata = WoodroofeEnv.metadata

    def __init__(self, *, render_mode: str | None = None, **keywords: Any) -> None:
        for name, value in keywords.items():
            if (spelling(name), spelling(str(value))) != ("observation", "posterior"):
                raise SettingError(
                    f"{RANDOM_TABLE_ID} draws its own problem, and takes no {name}={value!r:.40}. "
                    'To change one, use gym.make("Woodroofe-v0", **random_table(seed))'
                )
        # It is never reset. It checks the render mode, and refuses a step before the first reset.
        self._env = WoodroofeEnv(
            render_mode=render_mode, covariates=[0], outcomes=[0], observation="posterior"
        )
        self.observation_space, self.action_space = (
            self._env.observation_space,
            self._env.action_space,
        )
        self.render_mode = self._env.render_mode

    @property
    def horizon(self) -> int:
        """The number of steps in the current episode."""
        return self.facts().horizon

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Float32s, dict[str, Any]]:
        super().reset(seed=(seed := reset_seed(seed)))
        if seed is None:
            seed = int(self.np_random.integers(2**62))
        self._env.close()
        table = random_table(seed)
        self._env = WoodroofeEnv(render_mode=self.render_mode, observation="posterior", **table)
        return self._env.reset(seed=seed, options=options)

    def step(self, action: Any) -> tuple[Float32s, float, bool, bool, dict[str, Any]]:
        return self._env.step(action)

    def facts(self, discount: float = 1.0) -> Facts:
        """Return the facts of the current episode, as `WoodroofeEnv.facts` does."""
        return self._env.facts(discount)

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
