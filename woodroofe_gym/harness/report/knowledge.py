"""What an agent knew, for the tables."""

import re
from typing import Any

from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.wording import short_count, theta_name

_FACTS = ("sigma", "prior", "horizon", "covariate law", "discount")
_TRAINED_ON_REGRET = re.compile(r"\W*trained on regret( \(.*\))?\W*", re.IGNORECASE)


def knowledge(entry: Entry, facts_read: set[str]) -> dict[str, Any]:
    """The `knew`, `saw_theta`, `training_steps` and `trained_on_regret` columns."""
    facts = set(facts_read)
    if entry.observation != "covariate":
        facts.add("horizon")  # These observations hold t / n.
    plan, notes, saw_theta = entry.plan, [], entry.shown_theta
    if entry.shown_theta:
        notes.append("saw theta")
    elif entry.trained_elsewhere:
        notes.append("trained elsewhere")
    elif plan and plan.trained_on:
        saw_theta, source = plan.trained_on["theta_std"] == 0, theta_name(plan.trained_on)
        notes += ["saw theta"] * saw_theta + [f"{short_count(plan.steps)} steps on {source}"]
        facts |= {"sigma", "horizon", "covariate law"}  # Training on the problem teaches these.
    elif plan and plan.online:
        facts.add("horizon")  # SB3's schedules run over it.
        notes.append("learns online")
    elif plan:
        notes.append("trained elsewhere")
    aids = plan.aids if plan else ()
    notes += aids
    if entry.assumes:
        notes.append(f"assumes {entry.assumes}")
    if entry.observation == "summary":
        notes.append("given the paper's estimator")
    if facts:
        notes.append(", ".join(fact for fact in _FACTS if fact in facts))
    return {
        "knew": " ".join("; ".join(notes).split()) or "nothing declared",
        "saw_theta": saw_theta,
        "training_steps": plan.steps if plan else None if entry.trained_elsewhere else 0,
        "trained_on_regret": any(_TRAINED_ON_REGRET.fullmatch(aid) for aid in aids),
    }
