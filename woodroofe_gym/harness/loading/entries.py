"""Turns whatever a user passes as agents into entries, checked before any work starts."""

import dataclasses
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.fingerprint import fingerprint
from woodroofe_gym.harness.isolation.object_graph import modules_of
from woodroofe_gym.harness.isolation.randomness import generators_of, isolated, seeded
from woodroofe_gym.harness.loading.entry import Entry, Portable, builds_in, entry_of
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.specs import UserFile, files_of, parse
from woodroofe_gym.harness.loading.user_code import NoAgentError
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.child import Child, ChildDiedError
from woodroofe_gym.utils.paths import file_of, is_users_module

__all__ = ["Entry", "check_playable", "label_agents", "left_out", "load_entries", "load_entry"]

MAX_AGENTS = 100
_LONGEST_TIME_LIMIT = 1e6


def label_agents(agents: Any, fewest: int = 1) -> list[tuple[str, Any]]:
    """Name the agents: one, a list of agents and (name, agent) pairs, or a dict of them."""
    agents = list(_listed(agents))
    labelled = [pair for agent in agents for pair in _labelled(agent)]
    if len(labelled) < fewest:
        _check_count(len(labelled))
    labels = [label for label, _ in labelled]
    for label in labels:
        if not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise SettingError(f"an agent's name must be one line of text, got {label!r}")
        if labels.count(label) > 1:
            raise SettingError(f"two agents are called {label!r}; each needs a name of its own")
    if missed := ", ".join(left_out(agents)):
        text = f"not entered, since they are no .py files: {missed}. `woodroofe mark` takes them"
        warnings.warn(text, stacklevel=2)
    return labelled


def left_out(agents: Any) -> list[str]:
    """List what may hold an agent in the folders among `agents`, and is not entered."""
    specs = [os.fspath(each) for each in _listed(agents) if isinstance(each, str | os.PathLike)]
    return [name for found in map(files_of, specs) if found for name in found[1]]


def load_entries(
    agents: Any, problem: Problem, discount: float = 1.0, time_limit: float | None = None
) -> tuple[Entry, ...]:
    """Load the agents. A user's file runs in a process of its own, and may give a failed entry."""
    if time_limit is not None:
        time_limit = checks.positive("time_limit", time_limit, _LONGEST_TIME_LIMIT)
    labelled = dict(label_agents(agents))
    parsed = {label: _named(label, parse, agent) for label, agent in labelled.items()}
    files = {label: each for label, each in parsed.items() if isinstance(each, UserFile)}
    loaded: dict[str, Entry | None] = {}
    for label in (each for each in parsed if each not in files):
        named = isinstance(labelled[label], str)
        load = partial(_load_object, label, parsed[label], problem, discount, named, time_limit)
        loaded[label] = _named(label, load)
    loaded |= _load_files(files, problem, discount, time_limit)
    entries = [_with_warnings_shown(entry) for label in parsed if (entry := loaded[label])]
    if helpers := [label for label in files if loaded[label] is None]:
        warnings.warn(f"no agent in {', '.join(helpers)}: taken as helper files", stacklevel=2)
    _check_count(len(entries))
    if time_limit is None:
        return tuple(entries)
    limited = partial(dataclasses.replace, own_process=True, time_limit=time_limit)
    return tuple(entry if entry.built_in else limited(entry) for entry in entries)


def load_entry(label: str, agent: Any, problem: Problem, discount: float = 1.0) -> Entry:
    """Load one agent for work that is not stored, and so needs no fingerprint."""
    named = isinstance(agent, str)
    target = _named(label, parse, agent) if named else agent
    if isinstance(target, UserFile):
        return load_entries({label: target}, problem, discount)[0]
    entry: Entry = _named(label, _isolated_entry, label, target, problem, discount, named)
    check_playable(entry, problem, discount)
    return _with_warnings_shown(entry)


def check_playable(entry: Entry, problem: Problem, discount: float) -> None:
    """Start a built-in policy, which then refuses a problem that it cannot play."""
    if entry.built_in and not entry.plan and hasattr(agent := entry.build()(), "start"):
        observed = dataclasses.replace(problem, observation=entry.observation)
        _named(entry.label, agent.start, Facts(observed, 0, discount))


def _listed(agents: Any) -> Iterable[Any]:
    if isinstance(agents, Mapping):
        return agents.items()
    is_one = isinstance(agents, str) or not isinstance(agents, Iterable) or callable(agents)
    return [agents] if is_one else agents


def _labelled(agent: Any) -> list[tuple[str, Any]]:
    if isinstance(agent, tuple):
        if len(agent) != 2:
            raise SettingError(f"an agent with a name is a pair (name, agent), got {agent!r:.80}")
        label, agent = agent
        return [(label, os.fspath(agent) if isinstance(agent, os.PathLike) else agent)]
    if isinstance(agent, str | os.PathLike):
        spec = os.fspath(agent)
        if (found := files_of(spec)) is None:
            return [(spec, spec)]
        return [("".join(c if c.isprintable() else "?" for c in f.typed), f) for f in found[0]]
    return [(getattr(agent, "__name__", type(agent).__name__), agent)]


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_AGENTS:
        raise SettingError(f"a comparison takes 1 to {MAX_AGENTS} agents, got {count}")


def _named(label: str, function: Any, *arguments: Any) -> Any:
    """Call a function, and turn any error into a `SettingError` that names the agent."""
    try:
        return function(*arguments)
    except AGENT_ERRORS as error:
        cause = str(error) if isinstance(error, SettingError) else Failure.of(error, "").cause
        raise SettingError(
            cause if repr(label) in cause else f"agent {label!r}: {cause}"
        ) from error


def _with_warnings_shown(entry: Entry) -> Entry:
    for text in entry.warnings:
        warnings.warn(f"agent {entry.label!r}: {text}", stacklevel=3)
    return entry


def _load_object(
    label: str, target: Any, problem: Problem, discount: float, named: bool, seconds: float | None
) -> Entry:
    # It is hashed before it is built or tried, since that may leave traces on its class.
    defining = getattr(getattr(target, "func", target), "__module__", "") or ""
    modules = [each for each in modules_of(target) if is_users_module(each)]
    if defining.startswith("woodroofe_agents."):
        modules.append(sys.modules[defining])
    # A script's agents are hashed as objects, so that adding one does not outdate the others.
    digest = fingerprint(modules, target, left_out=file_of(sys.modules["__main__"]))
    load = partial(_isolated_entry, label, target, problem, discount, named)
    if seconds is None or named or not hasattr(target, "act"):
        return dataclasses.replace(load(), fingerprint=digest)
    with Child() as child:  # Its constructor is bound by the time limit too.
        entry: Entry = _in_child(child, label, Portable(load), seconds)
    return dataclasses.replace(entry, fingerprint=digest)


def _isolated_entry(
    label: str, target: Any, problem: Problem, discount: float, named: bool
) -> Entry:
    with isolated(generators_of(target)):
        return entry_of(label, target, problem, discount, named)


def _in_child(child: Child, label: str, load: Callable[[], Any], seconds: float | None) -> Any:
    try:
        return child.call(load, seconds)
    except ChildDiedError as death:
        return Entry(label, failure=Failure.of_process(death, "loading", seconds))


def _load_files(
    files: dict[str, UserFile], problem: Problem, discount: float, time_limit: float | None
) -> dict[str, Entry | None]:
    running: list[Child] = []

    def load(label: str) -> Any:
        with Child(files[label].log) as child:
            running.append(child)
            work = partial(_load_file, label, files[label], problem, discount)
            return _in_child(child, label, work, time_limit)

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        results = pool.map(lambda label: _named(label, load, label), files)
        return dict(zip(files, results, strict=True))
    finally:  # After Ctrl-C or a refusal, a file that loops must not keep us waiting.
        pool.shutdown(wait=False, cancel_futures=True)
        for child in running:
            child.close()


def _load_file(label: str, file: UserFile, problem: Problem, discount: float) -> Entry | None:
    """Load a file, within its own process. Return None for a helper file."""
    target, choice = None, None
    try:
        with seeded():
            target, choice = file.find()
            entry = entry_of(label, target, problem, discount, named=False)
        modules = filter(is_users_module, list(sys.modules.values()))
        digest = fingerprint(modules, (choice.name, file.parameters))
        entry = dataclasses.replace(entry, fingerprint=digest)
    except AGENT_ERRORS as error:
        if isinstance(error, NoAgentError) and file.among_others:
            return None
        if isinstance(error, SettingError) and not (file.among_others or file.home):
            raise SettingError(str(error)) from None
        entry = Entry(label, failure=Failure.of(error, "loading", agent=target))
    return dataclasses.replace(
        entry,
        builds=partial(builds_in, file, problem),
        file=file,
        built_in=False,
        own_process=True,
        choice=choice,
    )
