"""Draws the minimax plots of docs/theory.md, and prints the figures that the page quotes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from woodroofe_agents import ForcedSampling, Minimax, Myopic, NearlyMyopic, Thompson
from woodroofe_gym import theory
from woodroofe_gym.harness.loading.failure import Failure
from woodroofe_gym.harness.play.batched import play_batch
from woodroofe_gym.harness.play.block import Block
from woodroofe_gym.harness.report import style
from woodroofe_gym.registration import problem_of
from woodroofe_gym.utils.arrays import Floats

DOCS = Path(__file__).parent.parent / "docs"
ENV, HORIZON, RUNS = "Woodroofe-v0", 250, 10_000
THETAS = np.linspace(-1, 1, 21)
HORIZONS = (10, 25, 50, 100, 250, 500, 1000)
AGENTS: dict[str, Callable[[], Any]] = {
    "minimax": Minimax,
    "thompson": Thompson,
    "nearly-myopic": NearlyMyopic,
    "forced-sampling": ForcedSampling,
    "myopic": Myopic,
}
STYLES = style.styles_of(AGENTS)


def simulate(names: list[str], horizons: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Mean regret and its 95% half-width, by (agent, theta, horizon), on the same episodes."""
    means, halves = np.zeros((2, len(names), len(THETAS), len(horizons)))
    for column, theta in enumerate(THETAS):
        problem = problem_of(ENV, {"theta": theta, "horizon": horizons[-1]})
        block = Block(problem, 0, range(RUNS), horizons=horizons)
        for row, played in enumerate(play_batch(block, [(AGENTS[n], "covariate") for n in names])):
            if isinstance(played, Failure):
                raise RuntimeError(str(played))
            regrets = played.at_horizons[:, :, 0]
            means[row, column] = regrets.mean(axis=0)
            halves[row, column] = 1.96 * regrets.std(axis=0, ddof=1) / np.sqrt(RUNS)
    return means, halves


def draw(axes: Any, x: Any, name: str, means: Floats, halves: Floats) -> None:
    table = {"regret": means, "regret_low": means - halves, "regret_high": means + halves}
    style.band(axes, x, table, "regret", STYLES[name])


def plot_thetas() -> None:
    names = ["minimax", "thompson", "nearly-myopic", "forced-sampling"]
    means, halves = (each[:, :, 0] for each in simulate(names, (HORIZON,)))
    plot, (axes,) = style.new_plot()
    labels = {}
    for name, mean, half in zip(names, means, halves, strict=True):
        draw(axes, THETAS, name, mean, half)
        worst = mean.argmax()
        print(f"{name}: {mean[worst]:.2f} +- {half[worst]:.2f} at theta = {THETAS[worst]:.1f}")
        labels[f"{name}: worst {mean[worst]:.1f} ± {half[worst]:.1f}"] = STYLES[name]
    floor, _ = theory.minimax_regret(ENV, horizon=HORIZON)
    label = f"least possible worst case: {floor:.2f}"
    line = axes.axhline(floor, color="black", linewidth=1, label=label)
    axes.set(xlabel="theta", ylabel=f"mean regret in {HORIZON} steps")
    style.log_scale(axes, "y")
    axes.set_yticks([0.2, 0.5, 1, 2, 5, 10, 20, 50])
    style.legend(plot, labels, labels, [line])
    (DOCS / "minimax.png").write_bytes(plot.png(dpi=110))


def plot_horizons() -> None:
    # None of these reads the horizon, so one long run holds every shorter one.
    names = ["myopic", "forced-sampling", "nearly-myopic"]
    plot, (axes,) = style.new_plot(height=4.5)
    steps = np.arange(len(HORIZONS))
    for name, means, halves in zip(names, *simulate(names, HORIZONS), strict=True):
        worst = means.argmax(axis=0)
        draw(axes, HORIZONS, name, means[worst, steps], halves[worst, steps])
    bounds = [theory.minimax_regret(ENV, horizon=horizon) for horizon in HORIZONS]
    margin = theory.class_constants("uniform")
    third = [theory.theorem3_regret(margin, horizon) for horizon in HORIZONS]
    fourth = [theory.theorem4_rate(horizon) for horizon in HORIZONS]
    for horizon, (lower, upper), bound in zip(HORIZONS, bounds, third, strict=True):
        print(f"n = {horizon}: [{lower:.4f}, {upper:.4f}]; Theorem 3: {bound:.5f}")
    lines: list[Line2D] = []
    lines += axes.plot(HORIZONS, np.array(bounds)[:, 0], "k*-", label="minimax regret")
    lines += axes.plot(HORIZONS, fourth, ":", color="grey", label="Theorem 4's rate, ln n")
    lines += axes.plot(HORIZONS, third, "--", color="grey", label="Theorem 3's lower bound")
    axes.set(xlabel="horizon n", ylabel="worst mean regret over theta in [-1, 1]")
    style.log_scale(axes, "x")
    style.log_scale(axes, "y")
    style.legend(plot, STYLES, names, lines)
    (DOCS / "minimax-horizons.png").write_bytes(plot.png(dpi=110))


def plot_prior() -> None:
    problem = problem_of(ENV)
    found = theory.minimax_policy(problem.sigma, problem.covariates, HORIZON)
    plot, (axes,) = style.new_plot(height=2.6)
    axes.bar(found.thetas, found.weights, 0.7 * np.diff(found.thetas)[0], color="#555555")
    axes.set(xlabel="theta", ylabel="probability")
    print(
        "prior:", *(f"{t:.2f}: {w:.3f}" for t, w in zip(found.thetas, found.weights, strict=True))
    )
    (DOCS / "minimax-prior.png").write_bytes(plot.png(dpi=110))


if __name__ == "__main__":
    plot_thetas()
    plot_horizons()
    plot_prior()
