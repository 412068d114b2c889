"""`hand_in`, by which a student names the agent to mark."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from woodroofe_gym.registration import DEFAULT_ENV
from woodroofe_gym.teaching.marking.stopping import Call, stop_if_marking

if TYPE_CHECKING:
    from woodroofe_gym.harness.scoring import Score


def hand_in(
    agent: Any,
    env: str = DEFAULT_ENV,
    *,
    keywords: Mapping[str, Any] | None = None,
    runs: int | None = None,
    seed: int = 0,
) -> "Score":
    """Name the agent that is to be marked, and print what it would get on validation episodes.

    Call it once, at the end of your script or notebook. `mark` and `woodroofe check` run your
    file up to this call, and nothing after it. They play the agent as it is at that moment, on the
    teacher's problem and episodes, so only `agent` counts for the mark. To hand in another agent,
    edit the call. A second call would not count, and says so.

    Args:
        agent: Any one agent that `score` takes.
        env: The environment's id.
        keywords: Its keywords.
        runs: The number of episodes. By default as many as `mark` plays.
        seed: Selects them.

    Returns:
        The agent's `Score`, as `score` gives it.

    Raises:
        SettingError: If a setting or the agent cannot be used.
        RuntimeError: If the agent fails, its runs are not independent, or it seems to peek.
    """
    call = Call(agent, env, sys._getframe(1))
    stop_if_marking(call)

    # This import waits, so that no student's time limit is spent on pandas and Matplotlib.
    from woodroofe_gym.teaching.marking.practice import try_at_home

    return try_at_home(call, keywords, runs, seed)
