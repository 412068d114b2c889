"""Scores a stable-baselines3 model while it trains."""

import copy
import dataclasses
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from woodroofe_gym.harness.loading.trained.frozen import Frozen, Wrap
from woodroofe_gym.harness.scoring import Score, score
from woodroofe_gym.harness.storage.files import check_writable
from woodroofe_gym.harness.storage.folders import PathName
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

    Attributes:
        scores: Each score so far, by the training steps done.
        best_score: The one with the least expected regret.
        best_parameters: The policy that scored it: `model.policy.load_state_dict` restores it.

    Raises:
        SettingError: At the start of training, if a setting or the model cannot be used.
    """

    def __init__(
        self,
        env: str = "WoodroofeMeta-v0",
        *,
        keywords: Mapping[str, Any] | None = None,
        every: int = 100_000,
        runs: int = 2000,
        seed: int = 0,
        best_model_path: PathName | None = None,
        observation: str | None = None,
        wrap: Wrap | None = None,
    ) -> None:
        super().__init__()
        if wrap is not None and observation is None:
            raise SettingError("wrap needs observation, the kind inside the wrappers")
        self._env, self._keywords, self._runs, self._seed = env, keywords, runs, seed
        self._every = checks.whole("every", every, 1)
        self._path = None if best_model_path is None else Path(best_model_path).expanduser()
        self._observation, self._wrap = observation, wrap
        self.scores: dict[int, Score] = {}
        self.best_score: Score | None = None
        self.best_parameters: dict[str, Any] | None = None

    def _on_training_start(self) -> None:
        if self._path:
            check_writable(self._path)
        self._score()

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self._scored_at // self._every:
            self._score()
        return True

    def _on_training_end(self) -> None:
        self._score()  # The last update comes after the last step.

    def _score(self) -> None:
        steps = self._scored_at = self.model.num_timesteps
        result = self.scores[steps] = score(
            self._agent(), self._env, keywords=self._keywords, runs=self._runs, seed=self._seed
        )
        for name, value in dataclasses.asdict(result).items():
            if not math.isnan(value):
                self.logger.record(f"validation/{name}", value)
        self.logger.dump(steps)
        if self.best_score is None or result.expected_regret < self.best_score.expected_regret:
            self.best_score = result
            self.best_parameters = copy.deepcopy(self.model.policy.state_dict())
            if self._path:
                self.model.save(self._path)
                if normalizer := self.model.get_vec_normalize_env():
                    normalizer.save(f"{str(self._path).removesuffix('.zip')}.pkl")

    def _agent(self) -> Any:
        normalizer = self.model.get_vec_normalize_env()
        if normalizer is None or self._wrap is not None:
            if self._observation is None:
                return self.model
            return Frozen(self.model, observation=self._observation, wrap=self._wrap)
        if self._observation is None:
            raise SettingError("the model trains behind VecNormalize: give the observation kind")

        def wrap(venv: Any) -> Any:
            copied = copy.deepcopy(normalizer)  # A copy holds the statistics and no environment.
            copied.set_venv(venv)
            return copied

        return Frozen(self.model, observation=self._observation, wrap=wrap)
