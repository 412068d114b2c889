"""Scores a stable-baselines3 model while it trains."""

import copy
import math
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from woodroofe_gym.harness.isolation.fingerprint import state_digest
from woodroofe_gym.harness.isolation.randomness import isolated
from woodroofe_gym.harness.loading.failure import AGENT_ERRORS
from woodroofe_gym.harness.loading.models import check_model, observation_of
from woodroofe_gym.harness.loading.trained import Frozen, Loop, Wrap, loop_of
from woodroofe_gym.harness.scoring import Score, score
from woodroofe_gym.harness.storage.files import PathName, check_writable
from woodroofe_gym.registration import DEFAULT_ENV, problem_of
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError


class RegretCallback(BaseCallback):
    """Logs `woodroofe_gym.score` through SB3's logger, and keeps the best model.

    It scores before training, after every `every` steps and at the end, always on the same
    validation episodes. The logged keys are `validation/ratio` and the other fields of `Score`.
    Training goes exactly as it would without it.

    Args:
        env: The id of the environment to score on.
        keywords: Its keywords.
        every: The training steps between two scores, counted over all environments.
        runs: The episodes of each score.
        seed: Selects them.
        best_model_path: Where to save the best model so far, as SB3's `save` does. The statistics
            of a `VecNormalize` go beside it, with `.pkl` in place of `.zip`.
        observation: As for `Frozen`. It is needed only for a model that trains behind wrappers.
        wrap: As for `Frozen`. A `VecNormalize` that is the only wrapper of observations needs
            none: its current statistics are used.
        agent: A `Loop` or a `Frozen` that plays the model, in place of `observation` and `wrap`.

    Attributes:
        scores: Each score so far, by the training steps done.
        best_score: The one with the least expected regret.
        best_statistics: The `obs_rms` that a `VecNormalize` had then, or None without one.

    Raises:
        SettingError: At the start of training, if a setting or the model cannot be used.

    Warns:
        UserWarning: If a later score fails. Training goes on.
    """

    def __init__(
        self,
        env: str = DEFAULT_ENV,
        *,
        keywords: Mapping[str, Any] | None = None,
        every: int = 100_000,
        runs: int = 2000,
        seed: int = 0,
        best_model_path: PathName | None = None,
        observation: str | None = None,
        wrap: Wrap | None = None,
        agent: Loop | Frozen | None = None,
    ) -> None:
        super().__init__()
        if wrap is not None and observation is None:
            raise SettingError("wrap needs observation, the kind inside the wrappers")
        if agent is not None and (observation is not None or not isinstance(agent, Loop | Frozen)):
            raise SettingError("agent must be a Loop or a Frozen, which has its own observation")
        self._env, self._keywords, self._runs, self._seed = env, keywords, runs, seed
        self._every = checks.whole("every", every, 1)
        self._path = None if best_model_path is None else Path(best_model_path).expanduser()
        self._observation, self._wrap, self._agent = observation, wrap, agent
        self.scores: dict[int, Score] = {}
        self.best_score: Score | None = None
        self.best_statistics: Any = None
        self._best_parameters: dict[str, Any] | None = None

    @property
    def best_parameters(self) -> dict[str, Any] | None:
        """The policy that had the best score: `model.policy.load_state_dict` restores it."""
        if self.best_statistics is not None and (
            state_digest(self.best_statistics) != state_digest(self._statistics())
        ):
            warnings.warn(
                "VecNormalize has moved on since the best score, and these parameters need the "
                "statistics of that moment: first set venv.obs_rms = callback.best_statistics",
                stacklevel=2,
            )
        return self._best_parameters

    @best_parameters.setter
    def best_parameters(self, parameters: dict[str, Any] | None) -> None:
        self._best_parameters = parameters

    def _on_training_start(self) -> None:
        if self._path:
            check_writable(self._path)
        self._scored_at = self.model.num_timesteps
        if not isinstance(self._agent, Loop):
            self._check()
        self._score()

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self._scored_at // self._every:
            self._score_or_warn()
        return True

    def _on_training_end(self) -> None:
        self._score_or_warn()  # The last update comes after the last step.

    def _check(self) -> None:
        if self._statistics() is not None and self._agent is None and self._observation is None:
            raise SettingError("the model trains behind VecNormalize: give the observation kind")
        frozen, problem = self._frozen(), problem_of(self._env, self._keywords)
        declared = self._wrap is not None or self._agent is not None
        for policy, wrap in zip(frozen.policies, frozen.wraps, strict=True):
            with isolated():
                doubts = check_model(policy, frozen.observation, wrap, problem, declared)
            for text in doubts:
                warnings.warn(f"RegretCallback's model: {text}", stacklevel=2)

    def _score_or_warn(self) -> None:
        steps = self._scored_at = self.model.num_timesteps
        try:
            self._score()
        except AGENT_ERRORS as error:
            warnings.warn(f"no score at step {steps}, and training goes on: {error}", stacklevel=2)

    def _score(self) -> None:
        steps, was_training = self.model.num_timesteps, self.model.policy.training
        try:
            result = self.scores[steps] = score(
                self._loop(), self._env, keywords=self._keywords, runs=self._runs, seed=self._seed
            )
        finally:
            self.model.policy.set_training_mode(was_training)  # A Loop calls the model's `predict`.
        for name, value in vars(result).items():
            if isinstance(value, float) and not math.isnan(value):
                self.logger.record(f"validation/{name}", value)
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
        if self.best_score is None or result.expected_regret < self.best_score.expected_regret:
            self.best_score, self.best_statistics = result, copy.deepcopy(self._statistics())
            self.best_parameters = copy.deepcopy(self.model.policy.state_dict())
            if self._path:
                self.model.save(self._path)
                if normalizer := self.model.get_vec_normalize_env():
                    normalizer.save(f"{str(self._path).removesuffix('.zip')}.pkl")

    def _statistics(self) -> Any:
        normalizer = self.model.get_vec_normalize_env()
        return normalizer.obs_rms if normalizer and normalizer.norm_obs else None

    def _loop(self) -> Loop:
        """A `Frozen` is checked once, before training. As a `Loop` it is not checked again."""
        if isinstance(self._agent, Loop):
            return self._agent
        return loop_of(self._frozen())

    def _frozen(self) -> Frozen:
        if isinstance(self._agent, Frozen):
            return self._agent
        problem, wrap = problem_of(self._env, self._keywords), self._wrap
        if wrap is None and self._statistics() is not None:
            wrap = partial(_normalised_as, self.model.get_vec_normalize_env())
        observation = self._observation or observation_of(self.model, problem)
        return Frozen(self.model, observation=observation, wrap=wrap)


def _normalised_as(normalizer: Any, venv: Any) -> Any:
    copied = copy.deepcopy(normalizer)  # A copy holds the statistics and no environment.
    copied.set_venv(venv)
    return copied
