"""Makes agents that use global generators or torch repeatable, and leaves the caller's as found."""

import random
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

# The threads of a Dask worker share the global generators, so they take turns.
_GLOBALS = threading.RLock()


@contextmanager
def isolated() -> Iterator[None]:
    """Restore the global generators afterwards. torch gets one thread, since sums depend on it."""
    with _GLOBALS, ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield


def seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)
