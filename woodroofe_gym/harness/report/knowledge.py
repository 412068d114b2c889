"""What an agent knew, and what it had wrong, for the tables. glossary.py explains each phrase."""

import re
from typing import Any

from woodroofe_gym.agent import Plan
from woodroofe_gym.core.assumptions import PAPER_MODEL, wrong_about
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.wording import model_name, short_count

_FACTS = ("sigma", "prior", "horizon", "covariate law", "discount", "drift", "response")
_TRAINED_ON_REGRET = re.compile(r"\W*trained on regret( \(.*\))?\W*", re.IGNORECASE)


def knowledge(entry: Entry, facts_read: set[str], problem: Problem) -> dict[str, Any]:
    """The columns `knew`, `saw_theta`, `training_steps`, `trained_on_regret` and `wrong_model`."""
    plan, facts, notes = entry.plan, set(facts_read), []
    if entry.observation != "covariate":
        facts.add("horizon")  # These observations hold t / n.
    saw_theta = entry.shown_theta or (plan is not None and _trained_at_one_theta(plan))
    if saw_theta:
        notes.append("saw theta")
    if plan and plan.trained_on:
        notes.append(f"{short_count(plan.steps)} steps on {_training_problem(plan)}")
        facts |= {"sigma", "horizon", "covariate law"}  # Training on the problem teaches these.
    elif entry.own_loop:
        notes += ["trained elsewhere", "plays in its own loop"]
    elif plan and plan.online:
        facts.add("horizon")  # SB3's schedules run over it.
        notes.append("learns online")
    elif plan or entry.trained_elsewhere:
        notes.append("trained elsewhere")
    aids = plan.aids if plan else ()
    notes += aids
    if entry.assumes:
        notes.append(f"assumes {entry.assumes}")
    if entry.observation == "summary":
        notes.append("given the paper's estimator")
    if facts:
        notes.append(", ".join(fact for fact in _FACTS if fact in facts))
    if mistakes := _mistakes(entry, problem):
        notes.append(f"wrong model: {', '.join(mistakes)}")
    return {
        "knew": " ".join("; ".join(notes).split()) or "nothing declared",
        "saw_theta": saw_theta,
        "training_steps": _training_steps(entry),
        "trained_on_regret": any(_TRAINED_ON_REGRET.fullmatch(aid) for aid in aids),
        "wrong_model": bool(mistakes),
    }


def _trained_at_one_theta(plan: Plan) -> bool:
    if plan.trained_on is None or plan.theta_range:
        return False
    return bool(plan.trained_on["theta_std"] == 0)


def _training_problem(plan: Plan) -> str:
    if plan.theta_range:
        return "theta from {:g} to {:g}".format(*plan.theta_range)
    assert plan.trained_on is not None
    return model_name(plan.trained_on)


def _training_steps(entry: Entry) -> int | None:
    if entry.trained_elsewhere:
        return None
    return entry.plan.steps if entry.plan else 0


def _mistakes(entry: Entry, problem: Problem) -> list[str]:
    mistakes = [f"it ignores the {name}" for name in wrong_about(entry.relies_on, problem)]
    if entry.observation == "summary":
        for name in wrong_about(PAPER_MODEL, problem):
            mistakes.append(f"the summary observation ignores the {name}")
    if entry.plan and entry.plan.trained_on:
        for name in ("drift", "fold"):
            if entry.plan.trained_on.get(name, 0) != getattr(problem, name):
                mistakes.append(f"it was trained at another {name}")
    return mistakes
