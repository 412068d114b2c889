"""What an agent knew, and what it had wrong: as a value, and in the words of the column `knew`."""

import dataclasses
import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from woodroofe_gym.agent import Plan
from woodroofe_gym.core.facts import PAPER_MODEL, TOLD_THE_MODEL, TOLD_THE_OUTCOMES, wrong_about
from woodroofe_gym.core.problem import Problem
from woodroofe_gym.harness.loading.entries import Entry
from woodroofe_gym.harness.report.table_words import words_for
from woodroofe_gym.harness.report.wording import Row, short_count
from woodroofe_gym.harness.storage.formats import knowledge_before_format_5

_FACTS = (
    *("sigma", "prior", "horizon", "covariate law", "discount", "drift", "response", "models"),
    *(TOLD_THE_MODEL, TOLD_THE_OUTCOMES),
)
_FACT_NAMES = {"covariate law": "distribution of X", "models": "the possible models"}
_WRONG_MODEL, _NOTHING, _SAW_THETA = "wrong model", "nothing declared", "saw theta"
# It comes before a user's own words, so that they never read as one of our phrases.
_DECLARED = "aid: "
# The facts, and the beginnings of the notes, that need an explanation.
_TERMS = {
    "given the paper's estimator": (
        "The paper's estimator is the mean of X minus the reward over the pulls so far. The "
        "summary observation hands it to the agent, which then need not learn to estimate theta."
    ),
    "given the kernel regression's posterior": (
        "The posterior observation holds the prediction and the standard error of the regression "
        "that kernel-ucb uses. An agent that sees it knows as much as that rule, and gains as much "
        "from the look at real tables with which the regression was chosen."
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
    TOLD_THE_OUTCOMES: (
        "An agent that read a table's response, or was trained on any of the rows that it is "
        "scored on, has been told the table's outcomes. It has no rank. With --split auto, RL "
        "trains on other rows, and is ranked."
    ),
    _WRONG_MODEL: (
        "A wrong model means that a rule, an observation or a training was made for another drift "
        "or response than some episodes have."
    ),
}


@dataclass(frozen=True)
class Knowledge:
    """What one agent knew on one problem. The column `knowledge` stores it as JSON."""

    notes: tuple[str, ...]  # How it was trained and helped, and what it assumes.
    facts: tuple[str, ...]  # Those of `_FACTS` that it read, or that its training taught it.
    mistakes: tuple[str, ...]  # What it has wrong about the model.

    @classmethod
    def in_row(cls, row: Row) -> "Knowledge":
        """Take the value from a row of a stored table, of any format."""
        stored = row.get("knowledge")
        if not (isinstance(stored, str) and stored):
            stored = knowledge_before_format_5(row["knew"])
        return cls(**{name: tuple(values) for name, values in json.loads(stored).items()})

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self))

    def in_words(self) -> str:
        """Word it for the column `knew`."""
        parts = [*self.notes]
        if self.facts:
            parts.append(", ".join(self._fact_names()))
        if self.mistakes:
            parts.append(f"{_WRONG_MODEL}: {', '.join(self.mistakes)}")
        return "; ".join(parts) or _NOTHING

    def phrases(self) -> list[str]:
        """Word each note and each fact on its own."""
        return [*self.notes, *self._fact_names()] or [_NOTHING]

    def told_about(self) -> str:
        """Name what it was told of the model, such as "the drift and the fold", if anything."""
        if TOLD_THE_MODEL in self.facts:
            return "each episode's drift and fold"
        names = {"drift": "the drift", "response": "the fold", TOLD_THE_OUTCOMES: "the outcomes"}
        return " and ".join(name for fact, name in names.items() if fact in self.facts)

    def needs_term(self, term: str) -> bool:
        """Tell whether a reader needs that term of `_TERMS` to understand it."""
        if term == _WRONG_MODEL:
            return bool(self.mistakes)
        return term in self.facts or any(note.startswith(term) for note in self.notes)

    def _fact_names(self) -> list[str]:
        return [_FACT_NAMES.get(fact, fact) for fact in self.facts]


def explanations(rows: Iterable[Row]) -> list[str]:
    """Explain each aid or other term that these rows of a table need."""
    known = set(map(Knowledge.in_row, rows))
    return [text for term, text in _TERMS.items() if any(each.needs_term(term) for each in known)]


def knowledge_of(entry: Entry, facts_read: set[str], problem: Problem) -> Knowledge:
    """Gather what the agent read in play, and what its entry declares."""
    notes = [_SAW_THETA] if _saw_theta(entry, problem) else []
    notes += _training_notes(entry, problem)
    if _met_the_rows(entry, problem):
        notes.append("trained on the same rows")
    notes += entry.plan.aids if entry.plan else ()
    notes += [_DECLARED + aid for aid in entry.declared_aids]
    if entry.assumes:
        notes.append(f"assumes {entry.assumes}")
    if entry.observation == "summary":
        notes.append("given the paper's estimator")
    if entry.observation == "posterior":
        notes.append("given the kernel regression's posterior")
    facts = facts_read | _facts_implied(entry, problem)
    return Knowledge(
        notes=tuple(" ".join(note.split()) for note in notes),
        facts=tuple(sorted(facts, key=_FACTS.index)),
        mistakes=tuple(_mistakes(entry, problem)),
    )


def knowledge_columns(entry: Entry, knowledge: Knowledge) -> dict[str, Any]:
    """Fill the summary's columns on what the agent knew."""
    plan = entry.plan or Plan(entry.observation)
    declares_regret = "trained on regret" in (*plan.aids, *entry.declared_aids)
    return {
        "knew": knowledge.in_words(),
        "knowledge": knowledge.to_json(),
        "saw_theta": knowledge.notes[:1] == (_SAW_THETA,),
        "training_steps": None if entry.trained_elsewhere else plan.steps,
        "trained_on_regret": declares_regret or plan.settings.get("signal") == "regret",
        "wrong_model": bool(knowledge.mistakes),
    }


def _saw_theta(entry: Entry, problem: Problem) -> bool:
    """Tell whether it was shown theta, or was trained at one value of it."""
    plan = entry.plan
    if plan and plan.trained_on and not plan.theta_range and problem.theta_told_in(plan.trained_on):
        return True
    return entry.shown_theta


def _training_notes(entry: Entry, problem: Problem) -> list[str]:
    plan = entry.plan
    if plan and plan.trained_on:
        if plan.theta_range:
            model = "theta from {:g} to {:g}".format(*plan.theta_range)
        else:
            model = words_for({"keywords": plan.trained_on}).training_name(problem.keywords())
        return [f"{short_count(plan.steps)} steps on {model}"]
    if entry.own_loop:
        return ["trained elsewhere", "plays in its own loop"]
    if entry.online:
        return ["learns online"]
    return ["trained elsewhere"] if plan or entry.trained_elsewhere else []


def _facts_implied(entry: Entry, problem: Problem) -> set[str]:
    """Return the facts that an agent has without reading them."""
    facts = set()
    # The other observations hold t / n, and the schedules of an online learner run over n.
    if entry.observation != "covariate" or entry.online:
        facts.add("horizon")
    if entry.observation == "posterior":  # Its features come from the table's rows.
        facts.add("covariate law")
    if entry.plan and entry.plan.trained_on:
        facts |= words_for({"keywords": entry.plan.trained_on}).facts_taught()
    if _met_the_rows(entry, problem):
        facts.add(TOLD_THE_OUTCOMES)
    return facts


def _met_the_rows(entry: Entry, problem: Problem) -> bool:
    """Tell whether it is known to have been trained on any row that it is scored on."""
    return problem.part in entry.parts_met


def _mistakes(entry: Entry, problem: Problem) -> list[str]:
    mistakes = [f"it ignores the {name}" for name in wrong_about(entry.relies_on, problem)]
    if entry.possible_models and not set(problem.models) <= set(entry.possible_models):
        mistakes.append("the true model is not among its own")
    if entry.observation == "summary":
        for name in wrong_about(PAPER_MODEL, problem):
            mistakes.append(f"the summary observation ignores the {name}")
    if entry.plan and (trained_on := entry.plan.trained_on):
        for name in ("drift", "fold"):
            # A training on a list of values is right about each of them.
            if not np.isin(getattr(problem, name), trained_on.get(name, 0)).all():
                mistakes.append(f"it was trained at another {name}")
        if not problem.is_like(trained_on):
            mistakes.append("it was trained on another response")
    return mistakes
