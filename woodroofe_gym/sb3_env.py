"""A batched environment for stable-baselines3, which does not accept Gymnasium's vector envs."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from woodroofe_gym.core.batch import EpisodeBatch
from woodroofe_gym.core.dynamics import as_pulls
from woodroofe_gym.core.problem import MAX_SCALE, Problem, as_thetas, tidy_keywords
from woodroofe_gym.core.seeding import (
    MAX_SEED,
    MAX_TRAINING_ENVS,
    Stream,
    reset_seed,
    training_seeds,
)
from woodroofe_gym.random_table_env import RandomTableEnv
from woodroofe_gym.registration import is_random_table, problem_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Float32s, Floats, Ints

_COHORTS = 25  # Staggered envs restart in this many groups, since each restart has a fixed cost.


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    *,
    seed: int | None = None,
    seeds: Sequence[int] | None = None,
    stagger: bool = False,
    siblings: int = 1,
    signal: str = "reward",
    thetas: Callable[[int], Any] | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    **keywords: Any,
) -> VecEnv:
    """`n_envs` copies of `gym.make(env_id, **keywords)` as one fast SB3 `VecEnv`.

    Infos are empty until an episode's last step. That one has the environment's keys, and the
    "episode" record of SB3's `Monitor`, with "cumulative_regret" and "inferior_count" added.
    `set_options({"theta": value})` sets theta for the episodes that the next reset begins.

    Args:
        env_id: One of this package's environments.
        n_envs: The number of copies.
        seed: Selects that seed's training episodes, as a seeded model does too. Unlike SB3's
            seed + i, these are shared neither with another seed nor with any evaluation.
        seeds: The seed of each copy's first episode, in place of `seed`. No model changes them.
        stagger: Truncate the first episodes at different steps, so that a rollout shorter than
            the horizon still holds every part of an episode. A truncated episode gets no
            "episode" record, even from a `VecMonitor`, so SB3's log and evaluation skip it.
        siblings: The size of a family: copies that share the model and the path of theta in every
            episode, and nothing else. Copies left over join the last one. `get_attr("family")`
            gives their numbers.
        signal: "reward", or "regret" to pay minus the regret, which gives theta away.
        thetas: Chooses theta in place of the environment, as an adversary does. Whenever episodes
            start, `thetas(count)` returns the first theta of each; a family counts once. Their
            covariates, noise and drift stay as they were.
        env_kwargs: The environment's keywords, as SB3's own `make_vec_env` takes them.
        **keywords: The environment's keywords.

    Returns:
        The environments, not yet reset.

    Raises:
        SettingError: If an argument cannot be used.
    """
    n_envs = checks.whole("n_envs", n_envs, 1, MAX_TRAINING_ENVS)
    if seeds is not None and (seed is not None or len(seeds) != n_envs):
        raise checks.SettingError(f"give either a seed or {n_envs} seeds, one for each env")
    if not isinstance(env_kwargs, Mapping | None):
        raise checks.SettingError(f"env_kwargs must be a dict of keywords, got {env_kwargs!r}")
    if thetas is not None and not callable(thetas):
        raise checks.SettingError(
            f"thetas must be a function that takes a count of episodes, got {thetas!r:.80}"
        )
    keywords, more = tidy_keywords(keywords), tidy_keywords(env_kwargs or {})
    if twice := keywords.keys() & more.keys():
        raise checks.SettingError(f"{min(twice)} is given both by itself and in env_kwargs")
    given_seeds = None if seeds is None else [reset_seed(each) for each in seeds]
    env: VecEnv
    if is_random_table(env_id):
        if (siblings, signal, thetas) != (1, "reward", None):
            raise checks.SettingError(f"{env_id} takes no siblings, signal or thetas")
        env = _RandomTables(n_envs, given_seeds, keywords | more)
        env.seed(seed)
        return env
    env = BatchVecEnv(
        problem_of(env_id, keywords | more).for_stream(Stream.TRAINING),
        n_envs,
        seeds=given_seeds,
        stagger=bool(stagger),
        siblings=checks.whole("siblings", siblings, 1, n_envs),
        pays_regret=checks.choice("signal", signal, ("reward", "regret")) == "regret",
        thetas=thetas,
    )
    env.seed(seed)
    return env


class _CutInfo(dict[str, Any]):
    """The last info of a truncated episode. `VecMonitor` would record it as a whole one."""

    def __setitem__(self, key: str, value: Any) -> None:
        if key != "episode":
            super().__setitem__(key, value)

    def copy(self) -> Self:
        return type(self)(self)


class _TrainingSeeds(VecEnv):
    """Turns a model's seed into training episodes, in place of SB3's seed + i."""

    _given_seeds: Sequence[int | None] | None

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        if self._given_seeds is not None:
            self._seeds = list(self._given_seeds)
        elif seed is not None:
            seed = checks.whole("seed", seed, 0, MAX_SEED)
            self._seeds = list(training_seeds(seed, 0, self.num_envs))
        return self._seeds


class _RandomTables(_TrainingSeeds, DummyVecEnv):
    """Each env has a table of its own, so they cannot step as one. Their horizons stagger them."""

    def __init__(
        self, n_envs: int, seeds: Sequence[int | None] | None, keywords: dict[str, Any]
    ) -> None:
        self._given_seeds = seeds
        totals = ("cumulative_regret", "inferior_count")
        makers = [lambda: Monitor(RandomTableEnv(**keywords), info_keywords=totals)] * n_envs
        DummyVecEnv.__init__(self, makers)  # type: ignore[arg-type]

    def step_wait(self) -> VecEnvStepReturn:
        # SB3's own method makes a deep copy of every info, which takes as long as the step.
        pulls = as_pulls(self.actions, self.num_envs).tolist()
        steps = [env.step(pull) for env, pull in zip(self.envs, pulls, strict=True)]
        seen, rewards, ended, _, infos = zip(*steps, strict=True)
        observations = np.array(seen)
        shown: list[dict[str, Any]] = [{} for _ in self.envs]
        for run in np.flatnonzero(ended).tolist():
            last = {"terminal_observation": seen[run], "TimeLimit.truncated": False}
            shown[run] = infos[run] | last
            observations[run], _ = self.envs[run].reset()
        return observations, np.array(rewards, np.float32), np.array(ended), shown


class JointVecEnv(VecEnv):
    """A `VecEnv` that steps its episodes together, and keeps `Monitor`'s records itself."""

    def close(self) -> None:
        """Do nothing, since nothing is held open."""

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name}: keywords are fixed once the envs are made")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # `evaluate_policy` then counts those records, and not every end.
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


class BatchVecEnv(_TrainingSeeds, JointVecEnv):
    """What `make_vec_env` returns, once it has checked the arguments."""

    def __init__(
        self,
        problem: Problem,
        n_envs: int,
        *,
        seeds: Sequence[int | None] | None,
        stagger: bool,
        siblings: int,
        pays_regret: bool,
        thetas: Callable[[int], Any] | None = None,
    ) -> None:
        self._given_seeds, self._pays_regret, self._choose_thetas = seeds, pays_regret, thetas
        families = n_envs // siblings
        self._families = np.minimum(np.arange(n_envs) // siblings, families - 1)
        self._theta_source = self._families * siblings
        self._batch = EpisodeBatch(problem, n_envs, self._theta_source)
        cohorts = min(families, _COHORTS) if stagger else 1
        cohort = self._families * cohorts // families
        self._first_lengths = problem.horizon - cohort * problem.horizon // cohorts
        self._returns = np.zeros(n_envs)
        self._created = time.time()
        self.render_mode = None
        super().__init__(n_envs, self._batch.observer.space(), gymnasium.spaces.Discrete(2))

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        each = options if isinstance(options, list | tuple) else [options] * self.num_envs
        if len(each) != self.num_envs:
            raise checks.SettingError(f"expected options for {self.num_envs} envs, got {len(each)}")
        checked = [_checked_options(one) for one in each]
        if checked != [checked[theta_source] for theta_source in self._theta_source]:
            raise checks.SettingError("siblings share theta, so they need the same options")
        self._options = checked

    def reset(self) -> Float32s:
        self._restart(self._batch.everyone, self._seeds)
        for run, options in enumerate(self._options):
            if options:
                self._batch.thetas[run] = options["theta"]
        self._reset_seeds()
        self._reset_options()
        self._lengths = self._first_lengths.copy()
        return self._batch.observe()

    def step_async(self, actions: Any) -> None:
        if not self._batch.started:
            raise gymnasium.error.ResetNeeded("no episode has started: call reset() before step()")
        self._pulls = as_pulls(actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        batch = self._batch
        rewards, regrets, inferior = batch.step(self._pulls)
        if self._pays_regret:
            rewards = -regrets
        self._returns += rewards
        observations = batch.observe()
        dones = batch.steps == self._lengths
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if dones.any():
            ended = np.flatnonzero(dones)
            for run in ended.tolist():
                infos[run] = self._last_info(run, observations, regrets, inferior)
            self._lengths[ended] = batch.problem.horizon
            self._restart(ended)
            observations = batch.observe()
        return observations, rewards.astype(np.float32), dones, infos

    def _restart(self, runs: Ints, seeds: Sequence[int | None] | None = None) -> None:
        self._batch.restart(runs, seeds)
        self._returns[runs] = 0
        if self._choose_thetas is not None:
            families, family_of_run = np.unique(self._families[runs], return_inverse=True)
            chosen = self._choose_thetas(len(families))
            try:
                self._batch.thetas[runs] = as_thetas(chosen, len(families))[family_of_run]
            except checks.SettingError as error:
                raise checks.SettingError(f"from thetas({len(families)}): {error}") from None

    def _last_info(
        self, run: int, observations: Float32s, regrets: Floats, inferior: Bools
    ) -> dict[str, Any]:
        batch, length = self._batch, self._lengths.item(run)
        totals = {
            "cumulative_regret": batch.cumulative_regret.item(run),
            "inferior_count": batch.inferior_count.item(run),
        }
        info = {
            "regret": regrets.item(run),
            "inferior": inferior.item(run),
            **totals,
            "terminal_observation": observations[run].copy(),
            "TimeLimit.truncated": length < batch.problem.horizon,
        }
        if length < batch.problem.horizon:
            return _CutInfo(info)
        seconds = time.time() - self._created
        info["episode"] = {"r": self._returns.item(run), "l": length, "t": seconds, **totals}
        return info

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        drifts, folds = self._batch.models.T
        by_run = {"theta": self._batch.thetas, "drift": drifts, "fold": folds}
        if (values := (by_run | {"family": self._families}).get(attr_name)) is not None:
            return [values.item(run) for run in self._get_indices(indices)]
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        raise AttributeError(f"cannot call {method_name}: the batch holds no separate envs")


def _checked_options(options: object) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise checks.SettingError(f"options must be a dict such as {{'theta': 0}}, got {options!r}")
    return {
        checks.choice("option", name, ("theta",)): checks.real(name, value, -MAX_SCALE, MAX_SCALE)
        for name, value in (options or {}).items()
    }
