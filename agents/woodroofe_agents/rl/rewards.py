"""Reward wrappers for training. Both use the rewards that were paid, and nothing else."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn


class ScaledRewards(VecEnvWrapper):
    """Multiplies each reward by a constant."""

    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env)
        self._scale = scale

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, self._scale * rewards, dones, infos


class RelativeRewards(VecEnvWrapper):
    """Takes from each reward the mean reward of its siblings, the envs that share its theta.

    Most of the variance of a return is the luck of theta, which siblings have in common. Their
    covariates, noise and actions are their own, so no action changes what is taken off its
    episode, and the best policy stays the same.
    """

    def __init__(self, env: VecEnv) -> None:
        super().__init__(env)
        self._families = np.array(env.get_attr("family"))
        self._others = (np.bincount(self._families) - 1)[self._families].astype(np.float32)

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        totals = np.bincount(self._families, rewards).astype(np.float32)[self._families]
        return observations, rewards - (totals - rewards) / self._others, dones, infos
