"""`Loop`: the user's own function plays the scored episodes."""

from collections.abc import Callable, Sequence
from typing import Any

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

Play = Callable[[Any], object]


class Loop:
    """Your own evaluation loop, ready for `score`, `compare`, `sweep` or the leaderboard.

    The harness calls `play(env)`, and `play` steps that environment to its end, behind any
    wrappers and with any library. The moves are recorded beneath the wrappers, and graded.

    The environment shows no theta and no scoring `info`. A seed given to `reset` changes nothing,
    and the reset that an autoreset makes at the end is harmless. To stop early, to reset midway
    or to play on past the end is a failure. `env.unwrapped` has `horizon`, `sigma` and `facts()`.

    Args:
        play: The function. What it returns is ignored. A list of functions stands for training
            seeds, and gets the interval over seeds.
        observation: The environment's observation kind: "covariate", "history" or "summary".
        vector: By default `env` is one episode, as a Gymnasium `Env`. With "gymnasium" it is many
            as a `VectorEnv`, and with "sb3" as a `VecEnv`, which is far faster.

    Raises:
        SettingError: If an argument cannot be used.

    Example:
        ```python
        def play(venv):
            evaluate_policy(model, VecFrameStack(venv, 4), venv.num_envs)


        agent = Loop(play, observation="history", vector="sb3")
        ```
    """

    def __init__(
        self, play: Play | Sequence[Play], *, observation: str, vector: str | None = None
    ) -> None:
        self.observation = checks.choice("observation", observation, OBSERVERS)
        self.vector = None if vector is None else checks.choice("vector", vector, _VECTORS)
        self.plays: list[Any] = list(play) if isinstance(play, list | tuple) else [play]
        if not self.plays or not all(map(callable, self.plays)):
            raise SettingError(
                f"play must be a function of the environment, or a list of them, got {play!r:.80}"
            )


_VECTORS = ("gymnasium", "sb3")
