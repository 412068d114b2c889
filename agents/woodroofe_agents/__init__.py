"""The contestants. Each policy works on one run and on a batch; `rl` holds the SB3 baselines."""

from woodroofe_agents.bayesian import BayesMyopic, BayesOptimal, Minimax, Thompson
from woodroofe_agents.paper import Adaptive, ForcedSampling, Myopic, NearlyMyopic
from woodroofe_agents.reference import Oracle, Random
from woodroofe_agents.textbook import BinnedUCB, EpsilonGreedy, ExploreThenCommit, LinUCB
from woodroofe_agents.threshold import ThresholdPolicy

__all__ = [
    "Adaptive",
    "BayesMyopic",
    "BayesOptimal",
    "BinnedUCB",
    "EpsilonGreedy",
    "ExploreThenCommit",
    "ForcedSampling",
    "LinUCB",
    "Minimax",
    "Myopic",
    "NearlyMyopic",
    "Oracle",
    "Random",
    "Thompson",
    "ThresholdPolicy",
]
