"""What an agent knew, and what it had wrong, in the phrases of the column `knew`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from woodroofe_gym.core.facts import PAPER_MODEL, TOLD_THE_MODEL, wrong_about
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.wording import model_name, short_count

_FACTS = ("sigma", "prior", "horizon", "covariate law", "discount", "drift", "response", "models")
_FACT_NAMES = {"covariate law": "distribution of X", "models": "the possible models"}
# It comes before a user's own words, so that they never read as one of our phrases.
_DECLARED = "aid: "
# The phrases that need an explanation.
_TERMS = {
    "given the paper's estimator": (
        "The paper's estimator is the mean of X minus the reward over the pulls so far. The "
        "summary observation hands it to the agent, which then need not learn to estimate theta."
    ),
    "sibling episodes": (
        "Sibling episodes are a variance-reduction baseline. Several training episodes share one "
        "theta, and each reward has the mean reward of the others subtracted."
    ),
    "trained on regret": (
        "An agent trained on regret had minus its regret in place of its reward. That removes the "
        "noise, but the training needs theta."
    ),
    "an adversary picks theta": (
        "The adversary gives more training episodes to the values of theta at which the agent does "
        "worst. It needs theta for that; the agent itself is never shown it."
    ),
    "saw theta": "An agent that saw theta was shown it, or was trained at that one value.",
    "learns online": "An agent that learns online starts every episode untrained.",
    "trained elsewhere": (
        "For an agent trained elsewhere, the benchmark does not know how long it trained, or with "
        "what help, beyond any aid that its author declared."
    ),
    "plays in its own loop": (
        "An agent in its own loop steps the environment itself, through any wrappers of its own."
    ),
    "assumes the model": (
        "A rule that assumes the model is built on the formula for the reward, and has only theta "
        "left to learn."
    ),
    TOLD_THE_MODEL: (
        "An episode's model is the drift and the fold that it drew. An agent that is told it has "
        "no rank, but one that only knows which models are possible has."
    ),
    "wrong model": (
        "A wrong model means that a rule, an observation or a training was made for another drift "
        "or fold than some episodes have."
    ),
}


def knowledge(entry: Entry, facts_read: set[str], problem: Problem) -> dict[str, Any]:
    """Fill the summary's columns on what the agent knew."""
    plan, facts, notes = entry.plan, set(facts_read), []
    if entry.observation != "covariate":
        facts.add("horizon")  # These observations hold t / n.
    saw_theta = entry.shown_theta
    if plan and plan.trained_on:
        if plan.theta_range:
            trained_on = "theta from {:g} to {:g}".format(*plan.theta_range)
        else:
            trained_on = model_name(plan.trained_on)
            saw_theta |= plan.trained_on["theta_std"] == 0
        notes.append(f"{short_count(plan.steps)} steps on {trained_on}")
        facts |= {"sigma", "horizon", "covariate law"}  # Training on the problem teaches these.
    elif entry.own_loop:
        notes += ["trained elsewhere", "plays in its own loop"]
    elif plan and plan.online:
        facts.add("horizon")  # SB3's schedules run over it.
        notes.append("learns online")
    elif plan or entry.trained_elsewhere:
        notes.append("trained elsewhere")
    aids, settings, steps = (plan.aids, plan.settings, plan.steps) if plan else ((), {}, 0)
    notes = ["saw theta", *notes, *aids] if saw_theta else [*notes, *aids]
    notes += [_DECLARED + aid for aid in entry.declared_aids]
    on_regret = "trained on regret" in (*aids, *entry.declared_aids)
    if entry.assumes:
        notes.append(f"assumes {entry.assumes}")
    if entry.observation == "summary":
        notes.append("given the paper's estimator")
    if facts:
        in_order = sorted(facts, key=[*_FACTS, TOLD_THE_MODEL].index)
        notes.append(", ".join(_FACT_NAMES.get(fact, fact) for fact in in_order))
    if mistakes := _mistakes(entry, problem):
        notes.append(f"wrong model: {', '.join(mistakes)}")
    return {
        "knew": " ".join("; ".join(notes).split()) or "nothing declared",
        "saw_theta": saw_theta,
        "training_steps": None if entry.trained_elsewhere else steps,
        "trained_on_regret": settings.get("signal") == "regret" or on_regret,
        "wrong_model": bool(mistakes),
    }


def _mistakes(entry: Entry, problem: Problem) -> list[str]:
    mistakes = [f"it ignores the {name}" for name in wrong_about(entry.relies_on, problem)]
    if entry.observation == "summary":
        for name in wrong_about(PAPER_MODEL, problem):
            mistakes.append(f"the summary observation ignores the {name}")
    if entry.plan and entry.plan.trained_on:
        for name in ("drift", "fold"):
            # A training on a list of values is right about each of them.
            if not np.isin(getattr(problem, name), entry.plan.trained_on.get(name, 0)).all():
                mistakes.append(f"it was trained at another {name}")
    return mistakes


def phrases(knew: str) -> list[str]:
    """Split a value of `knew` into its phrases, with each fact as one of them."""
    facts, found = {*_FACTS, *_FACT_NAMES.values(), TOLD_THE_MODEL}, []
    for phrase in knew.split("; "):
        found += phrase.split(", ") if facts.issuperset(phrase.split(", ")) else [phrase]
    return found


def told_about(knew: str) -> str:
    """Name what a row's agent read of the model: "the drift", "the fold", both, or nothing."""
    facts = phrases(knew)
    if TOLD_THE_MODEL in facts:
        return "each episode's drift and fold"
    names = {"drift": "the drift", "response": "the fold"}
    return " and ".join(name for fact, name in names.items() if fact in facts)


def explanations(knew: Iterable[str]) -> list[str]:
    """Explain each aid or other term that occurs in these values of `knew`."""
    ours = [each for each in phrases("; ".join(knew)) if not each.startswith(_DECLARED)]
    text = "; ".join(ours)
    return [explanation for term, explanation in _TERMS.items() if term in text]
