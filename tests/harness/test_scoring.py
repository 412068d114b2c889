import dataclasses
import math
from pathlib import Path

import pytest
import torch
from helpers import play
from stable_baselines3 import A2C
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecNormalize

from woodroofe_agents import Myopic
from woodroofe_gym import Frozen, SettingError, score
from woodroofe_gym.sb3 import RegretCallback, make_vec_env

META, SHORT = "WoodroofeMeta-v0", {"horizon": 20}


def test_score_plays_validation_episodes_and_writes_nothing(tmp_path):
    result = score("myopic", keywords=SHORT, runs=3, seed=4)
    regrets = [play(Myopic(), META, 42 * 10**8 + run, **SHORT)[0] for run in range(3)]
    assert result.regret == pytest.approx(sum(regrets) / 3)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_score_is_graded_where_there_is_a_floor():
    best, good = score("bayes-optimal"), score("bayes-myopic")
    assert (best.ratio_low, best.ratio, best.ratio_high) == pytest.approx((1, 1, 1), abs=1e-12)
    half_width = (good.ratio_high - good.ratio_low) / 2
    assert abs(good.ratio - 1.031) < 2 * half_width < 2 * 0.007  # From a separate simulation.
    fixed = score("myopic", "Woodroofe-v0", keywords=SHORT)
    assert math.isnan(fixed.ratio)
    assert fixed.expected_regret == fixed.regret


def test_a_sample_without_a_mistake_has_no_interval():
    """Nothing can be learned here, so a draw from the prior has twice the least regret."""
    found = score("thompson", keywords={"horizon": 50, "theta_std": 1e-6}, runs=50)
    assert found.under_pulling == found.over_pulling == 0
    assert math.isnan(found.ratio_high)
    assert "ratio=1 [no interval]" in repr(found)


def test_a_printed_score_names_its_problem_and_shows_its_split():
    found = score("myopic", keywords=SHORT, runs=50)
    assert repr(found).startswith(f"Score({META} with horizon=20, ratio={found.ratio:.4g} [")
    assert f"under_pulling={found.under_pulling:.4g}" in repr(found)
    assert len(dataclasses.astuple(found)) == 9


def test_score_is_right_or_there_is_none():
    class Remembers(Myopic):
        batched, runs = False, 0

        def start(self, facts):
            Remembers.runs += 1

        def threshold(self):
            return 1 / Remembers.runs

    with pytest.raises(RuntimeError, match="played again"):
        score(Remembers, keywords=SHORT, runs=10)
    with pytest.raises(RuntimeError, match="step 1: ActionError"):
        score(Frozen(lambda x: x, observation="covariate"), keywords=SHORT)
    with pytest.raises(SettingError, match="not trained"):
        score("ppo")


@pytest.mark.slow
@pytest.mark.parametrize("normalised", [False, True])
def test_the_callback_logs_keeps_the_best_and_leaves_training_alone(normalised):
    def train(callback):
        venv = make_vec_env(META, 8, observation="summary", **SHORT)
        model = A2C("MlpPolicy", VecNormalize(venv) if normalised else venv, seed=0)
        model.set_logger(configure("log" if callback else "other", ["csv"]))
        return model.learn(400, callback)

    options = {"keywords": SHORT, "runs": 50}
    callback = RegretCallback(
        META, every=160, best_model_path="best", observation="summary", **options
    )
    with_it, without = train(callback), train(None)
    assert all(map(torch.equal, with_it.policy.parameters(), without.policy.parameters()))
    assert list(callback.scores) == [0, 160, 320, 400]
    assert "validation/ratio_high" in Path("log/progress.csv").read_text()
    assert callback.best_score.ratio == min(each.ratio for each in callback.scores.values())
    wrap = (lambda venv: VecNormalize.load("best.pkl", venv)) if normalised else None
    saved = Frozen(A2C.load("best"), observation="summary", wrap=wrap)
    assert score(saved, **options) == callback.best_score
