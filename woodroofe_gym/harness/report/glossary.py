"""What a reader who does not know the benchmark needs: the problem, and the terms of `knew`."""

from collections.abc import Iterable, Mapping
from typing import Any

# By the words that stand for it in the column `knew`.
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
        "what help."
    ),
    "plays in its own loop": (
        "An agent in its own loop steps the environment itself, through any wrappers of its own."
    ),
    "assumes the model": (
        "A rule that assumes the model is built on the formula for the reward, and has only theta "
        "left to learn."
    ),
    "wrong model": (
        "A wrong model means that a rule, an observation or a training was made for another drift "
        "or fold than this problem has."
    ),
}


def problem_sentences(keywords: Mapping[str, Any] | None = None) -> str:
    """The problem in two sentences. Without keywords it is the paper's."""
    keywords = keywords or {}
    pays = "X - theta plus noise"
    if keywords.get("fold"):
        pays = "f(X) - theta plus noise, where f is a line folded into a V"
    if keywords.get("fold") == 1:
        pays = "-X - theta plus noise"
    theta = "is hidden and drifts at random" if keywords.get("drift") else "is hidden"
    return (
        f"At each step the agent sees a number X, and either waits for a reward of 0 or pulls an "
        f"arm that pays {pays}. The value theta {theta}, only pulls tell anything about it, and "
        "regret is the reward that the agent loses against an oracle that knows theta."
    )


def explanations(knew: Iterable[str]) -> list[str]:
    """An explanation of each aid or other term that occurs in these values of `knew`."""
    text = "; ".join(knew)
    return [explanation for term, explanation in _TERMS.items() if term in text]
