"""The contestants. Each policy works on one run and on a batch; `rl` holds the SB3 baselines."""

from woodroofe_agents.bayesian import (
    BayesMyopic,
    BayesOptimal,
    MetaGreedy,
    Minimax,
    Oracle,
    Thompson,
)
from woodroofe_agents.kernel import KernelUCB
from woodroofe_agents.paper import Adaptive, ForcedSampling, Myopic, NearlyMyopic
from woodroofe_agents.ridge import RidgeGreedy, RidgeThompson, RidgeUCB
from woodroofe_agents.textbook import BinnedUCB, EpsilonGreedy, ExploreThenCommit, LinUCB, Random
from woodroofe_agents.threshold import ThresholdPolicy
from woodroofe_agents.unknown_model import GPUCB, DiscountedUCB, ModelAveraging

__all__ = [
    "GPUCB",
    "Adaptive",
    "BayesMyopic",
    "BayesOptimal",
    "BinnedUCB",
    "DiscountedUCB",
    "EpsilonGreedy",
    "ExploreThenCommit",
    "ForcedSampling",
    "KernelUCB",
    "LinUCB",
    "MetaGreedy",
    "Minimax",
    "ModelAveraging",
    "Myopic",
    "NearlyMyopic",
    "Oracle",
    "Random",
    "RidgeGreedy",
    "RidgeThompson",
    "RidgeUCB",
    "Thompson",
    "ThresholdPolicy",
]
