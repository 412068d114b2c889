"""One step of the bandit: equations (2.1) and (2.2). Every env and the harness call these."""

from woodroofe_gym.utils.arrays import PerRun

PotentialOutcomes = tuple[PerRun, PerRun, PerRun]


def potential_outcomes(covariate: PerRun, theta: PerRun, noise: PerRun) -> PotentialOutcomes:
    """Arm 1's reward, the oracle's arm, and the regret of the other arm. No action changes them."""
    gap = covariate - theta
    return gap + noise, gap >= 0, abs(gap)


def apply_action(outcomes: PotentialOutcomes, pull: PerRun) -> tuple[PerRun, PerRun, PerRun]:
    """The reward, the regret, and whether the step was inferior."""
    payoff, oracle_pulls, gap = outcomes
    inferior = pull != oracle_pulls
    reward = pull * payoff
    reward += 0.0  # Turns -0.0 into 0.0, whose sign would give away the withheld reward's.
    return reward, inferior * gap, inferior
