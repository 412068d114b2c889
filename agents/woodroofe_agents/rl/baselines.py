"""The RL contestants: how a user's options become a plan, and how that plan is carried out."""

import os
from pathlib import Path
from typing import Any, ClassVar

import gymnasium

from woodroofe_agents.rl.options import ALGORITHMS, Settings, checked
from woodroofe_agents.rl.settings import (
    UNTUNED,
    aids_of,
    habits_on,
    overridden,
    task_of,
    theta_range_of,
    tuned,
)
from woodroofe_agents.rl.weights import SHIPPED, SHIPPED_NAMES, Weights
from woodroofe_gym import SettingError
from woodroofe_gym.agent import OBSERVATION_SIZES, Facts, Learner, Plan, Training, checks

MAX_STEPS = 10**10
FULL_CHECKPOINTS = 32
_PRETRAINING_ONLY = ("n_envs", "siblings", "checkpoints", "averaging", "adversary")


class Baseline(Learner):
    """A stable-baselines3 algorithm.

    Args:
        mode: "online" (a fresh learner for each run; the default where theta is fixed, and on a
            table) or "pretrained" (trained on other episodes, then frozen; the default elsewhere).
        observation: "covariate", "history", "summary" or, on a table, "posterior".
        steps: Training steps, rounded up to whole rollouts, or "full" for the budget of the
            shipped weights.
        weights: A file from `woodroofe train`; "shipped" for the shipped weights that fit the
            problem; or the name of some: "meta", "explore", "drift", "fold", "mixed" (recurrent
            PPO only), or for PPO only "adversarial" and "tables", which plays any table.
        settings: "tuned", or "sb3" for the library's defaults.
        **overrides: Single settings, as SB3's constructor takes them, or ours. Among ours,
            `signal="regret"` pretrains on minus the regret, and `siblings=1` turns that aid off.
            PPO's `adversary=True` pretrains for the worst case over theta from `low` to `high`,
            by default from -1 to 1. `normalize_rewards=True`, the default on a table, divides each
            reward by the largest so far, in absolute value.

    Raises:
        SettingError: If an option is unknown, out of range, or contradicts another.
    """

    algorithm: ClassVar[str]

    def __init__(
        self,
        mode: str | None = None,
        observation: str | None = None,
        steps: int | str | None = None,
        weights: str | os.PathLike[str] | None = None,
        settings: str = "tuned",
        **overrides: Any,
    ) -> None:
        if mode is not None:
            mode = checks.choice("mode", mode, ("online", "pretrained"))
        if observation is not None:
            observation = checks.choice("observation", observation, OBSERVATION_SIZES)
        if isinstance(steps, str):
            steps = checks.choice("steps", steps, ("full",))
        elif steps is not None:
            steps = checks.whole("steps", steps, 1, MAX_STEPS)
        self._mode = mode
        self._observation = observation
        self._steps = steps
        self._weights = weights
        self._tuned = checks.choice("settings", settings, ("tuned", "sb3")) == "tuned"
        self._overrides = checked(self.algorithm, overrides)
        if self._overrides.get("adversary") is False:
            del self._overrides["adversary"]
        self._adversary = "adversary" in self._overrides
        if mode == "online" and weights is not None:
            raise SettingError(
                "weights need mode=pretrained: an online learner starts from nothing"
            )
        if weights is not None and (steps is not None or overrides or not self._tuned):
            raise SettingError("weights are played as they are, and take no training settings")

    def plan(self, facts: Facts) -> Plan:
        checks.require_rl(self.algorithm)
        if self._weights is not None:
            return self._plan_with_weights(facts)
        from woodroofe_agents.rl.models import rollout_steps, setting, whole_rollouts

        theta_varies = facts.prior is not None or self._adversary
        pretrains = self._adversary or (theta_varies and habits_on(facts).pretrains)
        online = self._mode == "online" if self._mode else not pretrains
        observation = self._observation or self._default_observation(
            facts, theta_varies and not online
        )
        settings = self._settings(facts, online)
        steps, full_steps = settings.pop("steps", 0), settings.pop("full_steps", 0)
        batch = rollout_steps(self.algorithm, settings)
        if batch == 1 and setting(self.algorithm, settings, "normalize_advantage"):
            raise SettingError("n_steps must be at least 2, so that advantages can be normalised")
        if online:
            self._check_online(settings)
            aids = habits_on(facts).online_aids if self._tuned else ()
            return Plan(observation, online=True, settings=settings, aids=aids)
        checks.whole("siblings", settings.get("siblings", 1), 1, settings.get("n_envs", 1))
        if self._steps == "full" and self._tuned:
            settings = {"checkpoints": FULL_CHECKPOINTS} | settings
        if isinstance(self._steps, int):
            steps = self._steps
        elif self._steps == "full":
            steps = full_steps
        steps = whole_rollouts(self.algorithm, settings, steps)
        return Plan(
            observation,
            steps=steps,
            settings=settings,
            aids=aids_of(settings),
            theta_range=theta_range_of(settings),
        )

    def train(self, training: Training) -> dict[int, bytes]:
        from woodroofe_agents.rl.pretraining import pretrain

        return pretrain(self.algorithm, training)

    def freeze(self, weights: bytes) -> Any:
        from woodroofe_agents.rl.models import GreedyAgent

        return GreedyAgent(Weights.from_bytes(weights))

    def learn_online(self, env: gymnasium.Env[Any, Any], facts: Facts) -> None:
        from stable_baselines3.common.vec_env import DummyVecEnv

        from woodroofe_agents.rl.models import build_model, learn

        settings, horizon = self._settings(facts, online=True), facts.horizon
        seed = int(facts.rng.integers(2**32))
        model = build_model(self.algorithm, settings, DummyVecEnv([lambda: env]), horizon, seed)
        # Left alone, SB3 would finish its rollout in a second episode.
        learn(model, settings, horizon, lambda steps: steps >= horizon)

    def _default_observation(self, facts: Facts, trains_on_many_thetas: bool) -> str:
        if facts.observation != "covariate":
            return facts.observation
        habits = habits_on(facts)
        if ALGORITHMS[self.algorithm].recurrent:
            return "history" if trains_on_many_thetas else habits.recurrent_observation
        return habits.observation if trains_on_many_thetas else "covariate"

    def _settings(self, facts: Facts, online: bool) -> Settings:
        base, signal = UNTUNED, self._overrides.get("signal", "reward")
        if self._tuned and (task := habits_on(facts).task):
            base = tuned("online" if online else "pretrained", self.algorithm, task, signal)
        elif self._tuned and online:
            base = tuned("online", self.algorithm, "fixed" if facts.prior is None else "drawn")
        elif self._tuned:
            task = "adversarial" if self._adversary else task_of(self.algorithm, facts)
            base = tuned("pretrained", self.algorithm, task, signal)
        return overridden(base, self._overrides)

    def _check_online(self, settings: Settings) -> None:
        misplaced = [name for name in _PRETRAINING_ONLY if name in settings]
        if self._steps is not None:
            misplaced.append("steps")
        if settings.get("signal") == "regret":
            misplaced.append("signal=regret")
        if misplaced:
            raise SettingError(
                f"settings such as {misplaced[0]} need mode=pretrained: an online learner has only "
                "the rewards of its own episode, and online is the default where theta is fixed "
                "and on a table"
            )

    def _weights_path(self, facts: Facts) -> Path:
        path, name = Path(str(self._weights)).expanduser(), str(self._weights).lower()
        if name == "shipped":
            name = task_of(self.algorithm, facts)
        elif name not in SHIPPED_NAMES or path.is_file():
            return path
        owners = [each for each in ALGORITHMS if (SHIPPED / f"{each}-{name}.npz").is_file()]
        if self.algorithm not in owners:
            raise SettingError(f"only {', '.join(owners)} has {name} weights, not {self.algorithm}")
        return SHIPPED / f"{self.algorithm}-{name}.npz"

    def _plan_with_weights(self, facts: Facts) -> Plan:
        path = self._weights_path(facts)
        try:
            content = path.read_bytes()
            weights = Weights.from_bytes(content)
            self.freeze(content)
        except (OSError, SettingError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise SettingError(f"cannot use the weights in {path}: {cause}") from error
        if weights.algorithm != self.algorithm:
            raise SettingError(f"{path} holds weights of {weights.algorithm}, not {self.algorithm}")
        _check_columns(path, weights, facts)
        made_for = weights.trained_on["observation"]
        asked = self._observation
        if asked is None and facts.observation != "covariate":
            asked = facts.observation
        if asked not in (None, made_for):
            raise SettingError(f"{path} was made for observation={made_for}, not {asked}")
        return Plan(
            made_for,
            steps=weights.steps,
            settings=weights.settings,
            aids=aids_of(weights.settings),
            weights=content,
            trained_on=weights.trained_on,
            theta_range=theta_range_of(weights.settings),
        )


def _check_columns(path: Path, weights: Weights, facts: Facts) -> None:
    if weights.columns in (None, facts.columns):
        return
    made_for = "one X" if weights.columns == 1 else f"a table of {weights.columns} columns"
    if facts.columns == 1:
        raise SettingError(f"{path} was made for {made_for}, and this problem has one X")
    raise SettingError(
        f"{path} was made for {made_for}, and this table has {facts.columns} columns. Use "
        "ppo:weights=tables, which plays any table, a rule such as kernel-ucb or ridge-ucb, or "
        "ppo, a2c or dqn without weights"
    )


class PPO(Baseline):
    """Proximal policy optimisation, from stable-baselines3."""

    algorithm = "ppo"


class A2C(Baseline):
    """Advantage actor-critic, from stable-baselines3."""

    algorithm = "a2c"


class DQN(Baseline):
    """Deep Q-learning, from stable-baselines3."""

    algorithm = "dqn"


class RecurrentPPO(Baseline):
    """PPO with an LSTM, from sb3-contrib. It has to find the estimator in the raw history."""

    algorithm = "recurrent-ppo"
