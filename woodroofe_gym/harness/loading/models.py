"""Checks that a trained model will be shown what it was trained on, and obeyed as it was."""

import dataclasses
import inspect
from contextlib import suppress
from typing import Any

import numpy as np
from gymnasium.spaces import flatdim

from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.isolation.object_graph import is_sb3_model, surely_used
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS, Failure
from woodroofe_gym.harness.loading.trained import Wrap, unwrapped
from woodroofe_gym.utils.checks import LOG_INSTEAD, SettingError

_LOAD_STATISTICS = 'lambda venv: VecNormalize.load("statistics.pkl", venv)'
_CHANGES = {
    "observations": "changes observations",
    "actions": "changes actions",
    "steps": "takes other steps than the model chose",
    "masks": "offers action masks, which need the evaluate_policy of sb3_contrib",
    "ends": "ends episodes early",
}


def observation_of(model: Any, problem: Problem) -> str:
    """Find the observation kind of a model that was entered without `Frozen`."""
    space = getattr(model, "observation_space", None)
    if space is None or hasattr(model, "observation_kind"):
        return getattr(model, "observation_kind", None) or problem.observation
    for kind, ours in _spaces(problem).items():
        if space == ours:
            return kind
    for law in ("uniform", "normal") if problem.covariates.columns == 1 else ():
        for kind, ours in _spaces(Problem.from_keywords({"covariates": law})).items():
            if space == ours:
                return kind
    held = _held_problem(model)  # A table of other rows has other bounds.
    is_as_wide = held and held.covariates.columns == problem.covariates.columns
    if held and is_as_wide and space == held.observer().space():
        return held.observation
    raise SettingError(
        f"the model's observation space is none of this problem's. {_advice(model, problem)}"
    )


def check_model(
    model: Any, observation: str, wrap: Wrap | None, problem: Problem, declared: bool
) -> list[str]:
    """Refuse a model that was surely used in another way, and return warnings of the rest."""
    problem = dataclasses.replace(problem, observation=observation)
    space, ours = problem.observer().space(), None
    if wrap is not None or is_sb3_model(model):
        from woodroofe_gym.harness.loading import stacks

        ours = stacks.wrapped(stacks.plain_envs(problem, 2), wrap or unwrapped)
        space = ours.observation_space
    shape = getattr(getattr(model, "observation_space", None), "shape", space.shape)
    if shape != space.shape:
        raise SettingError(
            f"the model takes observations of shape {shape}, and would get {space.shape}. "
            + _advice(model, problem)
        )
    is_tested = False
    if is_sb3_model(model):
        normalised = stacks.normalises(ours)
        if wrap is None and not _could_be_ours(model, observation):
            raise SettingError(
                f"the model was not trained on plain {observation} observations. "
                + _advice(model, problem, observation)
            )
        if stacks.normalises(model.env) and not normalised:
            change: str | None = "observations"
        else:
            try:
                change = model.env and stacks.difference(model.env, problem, wrap or unwrapped)
            except AGENT_ERRORS as error:
                return [
                    "its score may be wrong, since we could not test the wrappers of its "
                    f"environment: {Failure.of(error, '').cause}. Your own Loop needs no test"
                ]
        if change:
            advice = _advice(model, problem, observation)
            said = f"the model's environment {_CHANGES[change]}. {advice}"
            # An early end leaves the moves as they are. A declaration may leave out on purpose
            # what served only in training.
            if change == "ends" or (declared and (wrap is not None or change != "observations")):
                return [f"its score may be wrong: {said}"]
            raise SettingError(said)
        if not normalised and _may_have_been_normalised(model, observation, wrap, ours):
            return [
                "it was trained behind VecNormalize, and is played without. If observations were "
                f'normalised, its score is wrong: enter Frozen(model, observation="{observation}", '
                f"wrap={_LOAD_STATISTICS}). If only rewards were, pass wrap=lambda venv: venv"
            ]
        is_tested = _held_problem(model) is not None
    if not (is_tested or declared):
        return [
            f"we cannot test how it was used, and assume that it sees the plain {observation} "
            "observation, with no wrapper, mask or repeated action. If so, say it with "
            f'Frozen(model, observation="{observation}"); if not, enter your own Loop'
        ]
    if not is_tested and _takes_masks(model):
        return ["it is played without action masks. If it needs them, enter your own Loop"]
    return []


def trainings_of(agent: Any) -> list[dict[str, Any]]:
    """Describe each problem that an SB3 model within the agent still holds an environment of."""
    found: list[Problem] = []
    for model in filter(is_sb3_model, surely_used(agent)):
        from woodroofe_gym.harness.loading import stacks

        found += stacks.problems_of(model.env)
    distinct = {str(each.keywords()): each for each in found}
    return [each.training_record() for each in distinct.values()]


def _held_problem(model: Any) -> Problem | None:
    if not is_sb3_model(model):
        return None
    from woodroofe_gym.harness.loading import stacks

    return stacks.problem_of(model.env)


def _takes_masks(model: Any) -> bool:
    return is_sb3_model(model) and "action_masks" in inspect.signature(model.predict).parameters


def _could_be_ours(model: Any, observation: str) -> bool:
    """Tell whether the last observations of its training keep the rules that all of ours do."""
    seen, space = model._last_obs, model.observation_space
    if seen is None:
        return True
    fits = ((space.low <= seen) & (seen <= space.high)).all(axis=1)
    if observation == "history":
        *_, action, reward, _ = seen.T
        fits &= (action == 1) | ((action == 0) & (reward == 0))
    elif observation == "summary":
        covariate, estimate, gap = seen.T[:3].astype(np.float64)
        is_clipped = abs(gap) == space.high[2]
        fits &= is_clipped | np.isclose(
            gap, covariate - estimate, 1e-4, 1e-4 * (1 + abs(covariate))
        )
    return bool(fits.all())


def _may_have_been_normalised(model: Any, observation: str, wrap: Wrap | None, ours: Any) -> bool:
    """Look for an original observation, which on-policy models keep only behind VecNormalize."""
    if hasattr(model, "replay_buffer") or model._last_original_obs is None:
        return False
    if model.get_vec_normalize_env() is not None:
        return False  # It is at hand, and leaves observations alone.
    if wrap is not None:
        return ours.unwrapped is not ours
    # Other observations have rules between their entries, which `_could_be_ours` found intact.
    return observation == "covariate" or model._last_obs is None


def _spaces(problem: Problem) -> dict[str, Any]:
    """Return the space of each observation kind that the problem offers."""
    spaces = {}
    for kind in OBSERVERS:
        with suppress(SettingError):  # It does not offer that one.
            spaces[kind] = dataclasses.replace(problem, observation=kind).observer().space()
    return spaces


def _kinds_by_size(problem: Problem) -> dict[int, str]:
    """List those kinds by their number of entries. Of two that are as long, the first stays."""
    kinds: dict[int, str] = {}
    for kind, space in _spaces(problem).items():
        kinds.setdefault(flatdim(space), kind)
    return kinds


def _advice(model: Any, problem: Problem, observation: str | None = None) -> str:
    """Write the calls that would enter the model rightly."""
    size = int(np.prod(getattr(getattr(model, "observation_space", None), "shape", None) or 0))
    kinds, columns = _kinds_by_size(problem), problem.covariates.columns
    usual = "summary" if columns == 1 else "covariate"
    kind, wrap = observation or kinds.get(size, usual), _LOAD_STATISTICS
    for width in kinds if observation is None else ():
        if size > width and size % width == 0:
            high = np.reshape(getattr(model.observation_space, "high", range(size)), (width, -1))
            if np.isfinite(high).all() and (high == high[:, :1]).all():  # As SB3 stacks frames.
                kind, wrap = kinds[width], f"lambda venv: VecFrameStack(venv, {size // width})"
    on_tables = ""
    if columns > 1 and observation is None:
        sizes = ", ".join(f"{name} has {count}" for count, name in kinds.items())
        on_tables = f"Of this table's observations, {sizes} entries. "
        held = _held_problem(model)
        may_fit = held.covariates.columns == columns if held else size in kinds
        if not may_fit:
            on_tables += (
                "A model that was made for other columns cannot play it, but ridge-ucb, ppo, a2c "
                "and dqn can. "
            )
    return (
        f"{on_tables}Enter your own loop, where wrap puts on the wrappers of training, such as "
        "NormalizeObservation: "
        f'Loop(lambda env: evaluate_policy(model, wrap(env), 1), observation="{kind}"). '
        f'For VecEnv wrappers alone, the short cut is Frozen(model, observation="{kind}", '
        f"wrap={wrap}). {LOG_INSTEAD}"
    )
