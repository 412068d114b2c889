"""Frames for people. They show theta and the withheld rewards, so they are no input for agents."""

from woodroofe_gym.rendering.display import RENDER_MODES, Display

__all__ = ["RENDER_MODES", "Display"]
