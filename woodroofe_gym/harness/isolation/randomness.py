"""Makes an agent's randomness repeatable, and leaves the caller's process as it was found."""

import os
import random
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from woodroofe_gym.harness.isolation.object_graph import is_instance, reachable

# The threads of a Dask worker share the global generators, so they take turns.
_GLOBALS = threading.RLock()
_ENTROPY = random.Random(0)  # Stands in for the system's while an agent is built or plays.
_seed_random = random.Random.seed
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_PARTS = (np.random.BitGenerator, np.random.SeedSequence)  # Agents also hold these by themselves.
_replaced_in = threading.local()


def is_generator(thing: object) -> bool:
    kind = type(thing)
    is_one = issubclass(kind, _GENERATORS + _PARTS) or is_instance(thing, "torch", "Generator")
    return is_one and not issubclass(kind, random.SystemRandom)


def generators_of(root: object) -> list[Any]:
    """List the generators that outlive a run: in an instance, on its class, or in a global."""
    return [each for each in reachable(root) if is_generator(each)]


@contextmanager
def isolated(generators: Sequence[Any] = (), seed: int = 0) -> Iterator[None]:
    """Seed all randomness. Afterwards, restore it and the settings of the process."""
    with _GLOBALS, ExitStack() as stack:
        stack.callback(os.chdir, Path.cwd())
        stack.callback(_restore_variables, os.environ.copy())
        stack.enter_context(np.errstate(**np.geterr()))
        stack.enter_context(gradients_set_to(has_gradients()))
        for generator in (*generators, *_global_generators()):
            read, write = _state_access(generator)
            stack.callback(write, read())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            stack.callback(torch.set_default_dtype, torch.get_default_dtype())
            torch.set_num_threads(1)  # Sums depend on the number of threads.
        stack.enter_context(seeded(generators, seed))
        yield


@contextmanager
def seeded(generators: Sequence[Any] = (), seed: int = 0) -> Iterator[None]:
    """Seed all randomness, and restore nothing. It is for an agent's own process."""
    _seed_torch_on_import()
    with ExitStack() as stack:
        _replace_entropy(stack)
        seed_everything(seed, generators)
        yield


def has_gradients() -> bool:
    """Tell whether torch records gradients in this thread, as it does unless it is told not to."""
    torch = sys.modules.get("torch")
    return torch is None or bool(torch.is_grad_enabled())


def set_gradients(enabled: bool) -> None:
    """Turn torch's gradients on or off for this thread, if torch is in use."""
    if torch := sys.modules.get("torch"):
        torch.set_grad_enabled(enabled)


@contextmanager
def gradients_set_to(enabled: bool) -> Iterator[None]:
    """Turn torch's gradients on or off, and afterwards restore this thread's setting."""
    before = has_gradients()
    set_gradients(enabled)
    try:
        yield
    finally:
        set_gradients(before)


def seed_everything(seed: int, generators: Sequence[Any] = ()) -> None:
    """Seed `generators`, the global ones, and any that is made without a seed from now on."""
    _seed_random(_ENTROPY, f"entropy {seed}")
    _replaced_in.seed = seed
    # Seed each BitGenerator and SeedSequence before the Generator that owns it.
    for index, part in enumerate(each for each in generators if isinstance(each, _PARTS)):
        _seed(part, hash((seed, index)) % 2**31)
    for generator in generators:
        if not isinstance(generator, _PARTS):
            _seed(generator, _ENTROPY.getrandbits(32))
    for generator in _global_generators():
        _seed(generator, seed)


def states(generators: Sequence[Any] = ()) -> str:
    """Describe the states of `generators` and of the global ones, to compare two plays."""
    found = [_state_access(each)[0]() for each in (*generators, *_global_generators())]
    return repr([state.tolist() if hasattr(state, "tolist") else state for state in found])


def _global_generators() -> list[Any]:
    torch = sys.modules.get("torch")
    return [random, np.random, *([torch.default_generator] if torch else [])]


def _restore_variables(variables: dict[str, str]) -> None:
    for name in os.environ.keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables.items() - os.environ.items())


def _seed(generator: Any, seed: int) -> None:
    if isinstance(generator, np.random.Generator):
        generator = generator.bit_generator
    if isinstance(generator, np.random.BitGenerator):
        generator.state = type(generator)(seed).state
    elif isinstance(generator, np.random.SeedSequence):
        # Its entropy stays, since it may stand for a constant. Only its next children change.
        _state_access(generator)[1]({**generator.state, "n_children_spawned": seed})
    elif isinstance(generator, np.random.RandomState):
        state = generator.get_state(legacy=False)
        if state["bit_generator"] == "MT19937":
            generator.seed(seed)
        else:  # It has no `seed`, and its bit generator is seeded as a part.
            generator.set_state({**state, "has_gauss": 0})
    elif hasattr(generator, "manual_seed"):
        generator.manual_seed(seed)
    else:
        generator.seed(seed)


def _state_access(generator: Any) -> tuple[Callable[[], Any], Callable[[Any], None]]:
    if isinstance(generator, np.random.Generator):
        generator = generator.bit_generator
    if isinstance(generator, np.random.BitGenerator):
        return lambda: generator.state, lambda state: setattr(generator, "state", state)
    if isinstance(generator, np.random.SeedSequence):  # Its fields cannot be set.
        return lambda: generator.state, lambda state: type(generator).__init__(generator, **state)
    if generator is np.random or isinstance(generator, np.random.RandomState):
        return lambda: generator.get_state(legacy=False), generator.set_state
    if hasattr(generator, "getstate"):
        return generator.getstate, generator.setstate
    return generator.get_state, generator.set_state


def _is_replaced() -> bool:
    return bool(getattr(_replaced_in, "thread", False))


def _replace_entropy(stack: ExitStack) -> None:
    """Replace the system's entropy for this thread, until `stack` closes.

    NumPy and `secrets` read `random._urandom`. `uuid` keeps the system's, and so does a module
    that imported a stand-in by name, once the agent has finished.
    """
    if _is_replaced():
        return
    system_bytes = os.urandom

    def urandom(count: int) -> bytes:
        by_uuid = sys._getframe(1).f_globals.get("__name__") == "uuid"
        return _ENTROPY.randbytes(count) if _is_replaced() and not by_uuid else system_bytes(count)

    def seed(generator: random.Random, a: Any = None, version: int = 2) -> None:
        _seed_random(generator, urandom(16) if a is None else a, version)

    _replaced_in.thread = False
    replacements: list[tuple[Any, str, Any]] = [
        (_replaced_in, "thread", True),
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


@cache
def _seed_torch_on_import() -> None:
    """Seed a torch that an agent imports, before the next line can draw from it."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "import" and arguments[0] == "torch.random" and _is_replaced():
            sys.modules["torch._C"].default_generator.manual_seed(_replaced_in.seed)

    if "torch" not in sys.modules:
        sys.addaudithook(hook)
