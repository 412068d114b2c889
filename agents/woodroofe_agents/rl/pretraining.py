"""One pretraining: SB3's loop, with checkpoints and the adversary's turns along the way."""

from woodroofe_agents.rl.adversary import ROUNDS, Adversary
from woodroofe_agents.rl.averaging import RunningAverage
from woodroofe_agents.rl.frozen import GreedyAgent
from woodroofe_agents.rl.models import learn, pretraining_model, rollout_steps
from woodroofe_agents.rl.settings import CHECKPOINTS
from woodroofe_agents.rl.weights import Weights
from woodroofe_gym.agent import Training


def _checkpoint_shares(count: int) -> list[float]:
    """Evenly spaced shares of training, after a few early ones for the learning curve."""
    early = [1 / count / 2**halvings for halvings in range(5, 0, -1)] if count > 1 else []
    return early + [i / count for i in range(1, count)]


def pretrain(algorithm: str, training: Training) -> dict[int, bytes]:
    """The checkpoints, by the steps that they were trained for."""
    plan = training.plan
    adversary = Adversary(training) if plan.theta_range else None
    model = pretraining_model(algorithm, training, adversary.draw if adversary else None)
    average = RunningAverage(model.policy, plan.settings.get("averaging", 0))
    latest = RunningAverage(model.policy, 0)  # An average would lag behind the adversary's moves.
    rollout = rollout_steps(algorithm, plan.settings)
    round_steps = rollout * max(1, round(plan.steps / rollout / ROUNDS))
    shares = _checkpoint_shares(plan.settings.get("checkpoints", CHECKPOINTS))
    due = [share * plan.steps for share in shares]
    checkpoints: dict[int, bytes] = {}

    def weights_at(steps: int, kept: RunningAverage = average) -> Weights:
        kept.update(steps)
        return Weights(
            algorithm=algorithm,
            settings=plan.settings,
            trained_on=training.trained_on,
            steps=steps,
            seed=training.seed,
            train_seed=training.train_seed,
            arrays=kept.arrays(),
            adversary=adversary.probabilities.tolist() if adversary else None,
        )

    def after_step(steps: int) -> None:
        training.report(steps)
        if steps >= plan.steps:
            return
        if due and due[0] <= steps:
            due[:] = [later for later in due if later > steps]
            checkpoints[steps] = weights_at(steps).to_bytes()
        elif steps % rollout == 0:
            average.update(steps)
        if adversary and steps % round_steps == 0:
            adversary.respond(GreedyAgent(weights_at(steps, latest)))

    learn(model, plan.settings, plan.steps, after_step)
    checkpoints[plan.steps] = weights_at(plan.steps).to_bytes()
    return checkpoints
