"""Woodroofe's one-armed bandit with a covariate. Importing this registers the environments."""

import lazy_loader

from woodroofe_gym.registration import register_environments

# The public names stand in __init__.pyi. Each loads on first use, so that `gym.make` pays for
# neither pandas, SciPy nor torch.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("agent", "sb3", "theory", "wrappers")]

register_environments()
