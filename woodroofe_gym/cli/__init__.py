"""The `woodroofe` command."""

from woodroofe_gym.cli.main import main

__all__ = ["main"]
