"""Turns whatever a user passes as agents into entries, checked before any work starts."""

import dataclasses
import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from woodroofe_gym.core.facts import Facts
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.inputs import recording_inputs
from woodroofe_gym.harness.loading.entry import Entry, entry_of, with_fingerprint
from woodroofe_gym.harness.loading.factory import FileFactory
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.specs import Found, UserFile, files_of, parse
from woodroofe_gym.harness.loading.user_code import NoAgentError
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.child import Child, ChildDiedError

__all__ = ["Entry", "check_playable", "label_agents", "load_entries", "load_entry"]

MAX_AGENTS = 100
_LONGEST_TIME_LIMIT = 1e6
Loaded = tuple[Entry | None, list[str]]  # None for a helper file; and the warnings to show.


def label_agents(agents: Any, fewest: int = 1) -> list[tuple[str, Any]]:
    """`agents` is one agent, a list of agents and (name, agent) pairs, or a dict of them."""
    if isinstance(agents, Mapping):
        agents = agents.items()
    elif isinstance(agents, str) or not isinstance(agents, Iterable) or callable(agents):
        agents = [agents]
    labelled = [pair for agent in agents for pair in _labelled(agent)]
    if len(labelled) < fewest:
        _check_count(len(labelled))
    labels = [label for label, _ in labelled]
    for label in labels:
        if not (isinstance(label, str) and label.strip() and label.isprintable()):
            raise SettingError(f"an agent's name must be one line of text, got {label!r}")
        if labels.count(label) > 1:
            raise SettingError(f"two agents are called {label!r}; each needs a name of its own")
    return labelled


def load_entries(
    agents: Any, problem: Problem, discount: float = 1.0, time_limit: float | None = None
) -> tuple[Entry, ...]:
    """Users' files are run in processes of their own. One that fails there is a failed entry."""
    if time_limit is not None:
        time_limit = checks.positive("time_limit", time_limit, _LONGEST_TIME_LIMIT)
    parsed = {label: _named(label, parse, agent) for label, agent in label_agents(agents)}
    files = {label: each for label, each in parsed.items() if isinstance(each, UserFile)}
    loaded: dict[str, Loaded] = {}
    for label, found in parsed.items():
        if isinstance(found, Found):
            loaded[label] = _named(label, _load_here, label, found, problem, discount), []
    loaded |= _load_files(files, problem, discount, time_limit)
    for label in parsed:
        for text in loaded[label][1]:
            warnings.warn(f"agent {label!r}: {text}", stacklevel=2)
    entries = [entry for label in parsed if (entry := loaded[label][0])]
    if helpers := [label for label in files if loaded[label][0] is None]:
        warnings.warn(f"no agent in {', '.join(helpers)}: taken as helper files", stacklevel=2)
    _check_count(len(entries))
    if time_limit is None:
        return tuple(entries)
    limited = partial(dataclasses.replace, own_process=True, time_limit=time_limit)
    return tuple(entry if entry.built_in else limited(entry) for entry in entries)


def load_entry(label: str, agent: Any, problem: Problem, discount: float = 1.0) -> Entry:
    """One agent, for work that is not stored. It may lack a fingerprint."""
    found = _named(label, parse, agent)
    if isinstance(found, UserFile):
        return load_entries({label: found}, problem, discount)[0]
    entry: Entry = _named(label, entry_of, label, found, problem, discount)
    check_playable(entry, problem, discount)
    return entry


def check_playable(entry: Entry, problem: Problem, discount: float) -> None:
    """A built-in policy refuses in `start` a problem that it cannot play."""
    if entry.built_in and not entry.plan and hasattr(agent := entry.factory.builds()[0](), "start"):
        _named(entry.label, agent.start, Facts(problem, 0, discount))


def _labelled(agent: Any) -> list[tuple[str, Any]]:
    if isinstance(agent, tuple):
        if len(agent) != 2:
            raise SettingError(f"an agent with a name is a pair (name, agent), got {agent!r:.80}")
        label, agent = agent
        return [(label, os.fspath(agent) if isinstance(agent, os.PathLike) else agent)]
    if isinstance(agent, str | os.PathLike):
        spec = os.fspath(agent)
        files = files_of(spec)
        if files is None:
            return [(spec, spec)]
        return [("".join(c if c.isprintable() else "?" for c in f.typed), f) for f in files]
    return [(getattr(agent, "__name__", type(agent).__name__), agent)]


def _check_count(count: int) -> None:
    if not 1 <= count <= MAX_AGENTS:
        raise SettingError(f"a comparison takes 1 to {MAX_AGENTS} agents, got {count}")


def _named(label: str, function: Any, *arguments: Any) -> Any:
    """Call it, and turn any error into a `SettingError` that names the agent."""
    try:
        return function(*arguments)
    except AGENT_ERRORS as error:
        cause = str(error) if isinstance(error, SettingError) else Failure.of(error, "").cause
        raise SettingError(
            cause if repr(label) in cause else f"agent {label!r}: {cause}"
        ) from error


def _load_here(label: str, found: Found, problem: Problem, discount: float) -> Entry:
    with recording_inputs() as inputs:  # A function may load the weights that it returns.
        entry = entry_of(label, found, problem, discount)
    entry = with_fingerprint(entry, found)
    data = [digest for name, digest in inputs.items() if not name.endswith(".py")]
    read = "" if entry.built_in else "".join(sorted(data))
    return dataclasses.replace(entry, fingerprint=entry.fingerprint + read)


def _load_files(
    files: dict[str, UserFile], problem: Problem, discount: float, time_limit: float | None
) -> dict[str, Loaded]:
    running: list[Child] = []

    def load(label: str) -> Loaded:
        with Child() as child:
            running.append(child)
            try:
                work = partial(_load_in_child, label, files[label], problem, discount)
                return child.call(work, time_limit)
            except ChildDiedError as death:
                return Entry(label, failure=Failure.of_process(death, "loading", time_limit)), []

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        results = pool.map(lambda label: _named(label, load, label), files)
        return dict(zip(files, results, strict=True))
    finally:  # After Ctrl-C or a refusal, a file that loops must not keep us waiting.
        pool.shutdown(wait=False, cancel_futures=True)
        for child in running:
            child.close()


def _load_in_child(label: str, file: UserFile, problem: Problem, discount: float) -> Loaded:
    target = None
    try:
        with recording_inputs() as inputs:
            found = file.find()
            target = found.target
            with warnings.catch_warnings(record=True) as caught:
                entry = entry_of(label, found, problem, discount)
        entry = with_fingerprint(entry, found, (file.name, sorted(inputs.values())))
    except AGENT_ERRORS as error:
        if isinstance(error, NoAgentError) and file.among_others:
            return None, []
        if isinstance(error, SettingError) and not file.among_others:
            raise SettingError(str(error)) from None
        return Entry(label, failure=Failure.of(error, "loading", agent=target)), []
    entry = dataclasses.replace(
        entry,
        factory=FileFactory(file, problem),
        built_in=False,
        own_process=True,
    )
    return entry, [str(each.message) for each in caught if each.category is UserWarning]
