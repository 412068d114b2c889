"""Laws of the reward noise. Each fills an array with draws of mean 0 and variance 1."""

import math
from collections.abc import Callable

from numpy.random import Generator

from woodroofe_gym.utils.arrays import Floats

STUDENT_DEGREES = 5  # The heaviest tail with a whole number of degrees and a finite kurtosis.


def _normal(generator: Generator, out: Floats) -> None:
    generator.standard_normal(out=out)


def _laplace(generator: Generator, out: Floats) -> None:
    out[:] = generator.laplace(0, math.sqrt(1 / 2), len(out))


def _uniform(generator: Generator, out: Floats) -> None:
    out[:] = generator.uniform(-math.sqrt(3), math.sqrt(3), len(out))


def _student_t(generator: Generator, out: Floats) -> None:
    out[:] = generator.standard_t(STUDENT_DEGREES, len(out)) * math.sqrt(1 - 2 / STUDENT_DEGREES)


NOISE_LAWS: dict[str, Callable[[Generator, Floats], None]] = {
    "normal": _normal,
    "laplace": _laplace,
    "uniform": _uniform,
    "student_t": _student_t,
}
