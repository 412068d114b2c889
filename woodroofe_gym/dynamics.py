"""One step of the bandit: equations (2.1) and (2.2). Every env and the harness call these."""

from woodroofe_gym.arrays import PerRun

Offer = tuple[PerRun, PerRun, PerRun]


def offer(covariate: PerRun, theta: PerRun, noise: PerRun) -> Offer:
    """What is at stake whoever plays: arm 1's reward, the oracle's arm, the cost of the other."""
    gap = covariate - theta
    return gap + noise, gap >= 0, abs(gap)


def settle(on_offer: Offer, pull: PerRun) -> tuple[PerRun, PerRun, PerRun]:
    """The reward, the regret, and whether the step was inferior."""
    payoff, oracle_pulls, stake = on_offer
    inferior = pull != oracle_pulls
    reward = pull * payoff
    reward += 0.0  # Turns -0.0 into 0.0, whose sign would give away the withheld reward's.
    return reward, inferior * stake, inferior
