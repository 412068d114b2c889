"""Enters the network that ppo.py trained."""

import torch
from ppo import Agent

from woodroofe_gym import Frozen

network = Agent(inputs=6)
network.load_state_dict(torch.load("build/trainers/cleanrl.pt"))
cleanrl = Frozen(network.actor, observation="summary")
