"""Polyak averaging of a policy's weights, which gradient noise keeps moving about their best."""

import numpy as np
import torch

from woodroofe_gym.agent import Float32s


class RunningAverage:
    """The weights, averaged over about the last `share` of the training so far.

    It only watches, so training goes on as without it. A `share` of 0 gives the latest weights.
    """

    def __init__(self, policy: torch.nn.Module, share: float) -> None:
        self._latest = policy.state_dict()  # These tensors share the policy's memory.
        self._mean = {name: value.clone() for name, value in self._latest.items()}
        self._share, self._steps = share, 0

    def update(self, steps: int) -> None:
        """Take in the weights as they are after `steps` training steps."""
        new, self._steps = steps - self._steps, steps
        weight = new / max(new, self._share * steps) if new else 0
        for name, mean in self._mean.items():
            mean.lerp_(self._latest[name], weight)

    def arrays(self) -> dict[str, Float32s]:
        return {name: np.array(mean.numpy()) for name, mean in self._mean.items()}
