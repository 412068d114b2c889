"""Makes an agent's randomness repeatable, and leaves the caller's process as it was found."""

import copy
import os
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

# The threads of a Dask worker share the global generators, so they take turns.
_GLOBALS = threading.RLock()
_ENTROPY = random.Random(0)  # Stands in for the system's while an agent plays.
_seed_random = random.Random.seed


def is_generator(thing: object) -> bool:
    torch = sys.modules.get("torch")
    kinds = (np.random.Generator, np.random.RandomState, random.Random)
    is_one = issubclass(type(thing), (*kinds, torch.Generator) if torch else kinds)
    return is_one and not isinstance(thing, random.SystemRandom)


def global_generators() -> list[Any]:
    torch = sys.modules.get("torch")
    return [random, np.random, *([torch.default_generator] if torch else [])]


@contextmanager
def isolated(generators: Sequence[Any] = ()) -> Iterator[None]:
    """Afterwards, restore `generators`, the global ones, torch's settings and the folder."""
    with _GLOBALS, ExitStack() as stack:
        stack.callback(os.chdir, Path.cwd())
        stack.enter_context(np.errstate(**np.geterr()))
        for generator in (*generators, *global_generators()):
            read, write = _state_access(generator)
            stack.callback(write, read())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            stack.callback(torch.set_default_dtype, torch.get_default_dtype())
            stack.enter_context(torch.enable_grad())
            torch.set_num_threads(1)  # Sums depend on the number of threads.
        _replace_entropy(stack)
        yield


def seed_everything(seed: int, generators: Sequence[Any] = ()) -> None:
    """Seed `generators`, the global ones, and any that is made without a seed from now on."""
    _seed_random(_ENTROPY, f"entropy {seed}")
    for generator in generators:
        _seed(generator, _ENTROPY.getrandbits(32))
    for generator in global_generators():
        _seed(generator, seed)


def states(generators: Sequence[Any] = ()) -> str:
    """Equal for two plays that drew equally much from `generators` and the global ones."""
    found = [_state_access(each)[0]() for each in (*generators, *global_generators())]
    return repr([state.tolist() if hasattr(state, "tolist") else state for state in found])


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    elif hasattr(generator, "manual_seed"):
        generator.manual_seed(seed)
    else:
        generator.seed(seed)


def _state_access(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        return lambda: copy.deepcopy(bits.state), lambda state: setattr(bits, "state", state)
    if hasattr(generator, "getstate"):
        return generator.getstate, generator.setstate
    return generator.get_state, generator.set_state


def _replace_entropy(stack: ExitStack) -> None:
    """NumPy and `secrets` read `random._urandom`. Other threads, and `uuid`, keep the system's."""
    thread, system_bytes = threading.get_ident(), os.urandom

    def urandom(count: int) -> bytes:
        by_uuid = sys._getframe(1).f_globals.get("__name__") == "uuid"
        ours = threading.get_ident() == thread and not by_uuid
        return _ENTROPY.randbytes(count) if ours else system_bytes(count)

    def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
        _seed_random(generator, urandom(16) if a is None else a, version)

    replacements: list[tuple[Any, str, Any]] = [
        (os, "urandom", urandom),
        (random, "_urandom", urandom),
        (random.Random, "seed", seed),
        (random, "seed", seed.__get__(vars(random)["_inst"])),
    ]
    if torch := sys.modules.get("torch"):
        replacements.append(
            (torch, "seed", lambda: torch.manual_seed(int.from_bytes(urandom(7))).initial_seed())
        )
    for owner, name, replacement in replacements:
        stack.callback(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, replacement)
