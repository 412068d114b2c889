"""How a page speaks of the problem that was played. `table_words.py` does that for a table."""

from collections.abc import Iterable

import pandas as pd

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.wording import Column, Row
from woodroofe_gym.harness.storage.results import Results

_FIXED_THETA = (
    "At one fixed theta, a rule that never learns can win by a lucky threshold. "
    "`woodroofe sweep` ranks agents by their worst case over theta."
)


class ProblemWords:
    """The words for a simulated problem. `record` has its `env` and its `keywords`."""

    def __init__(self, record: Row) -> None:
        self._record, self._keywords = record, record["keywords"]

    def title(self) -> str:
        return str(self._record["env"])

    def sentences(self) -> str:
        """State the problem, for a reader who is new to it."""
        return wording.problem_sentences(self._keywords)

    def covariates_name(self) -> str:
        kind, alpha = self._keywords["covariates"], self._keywords.get("alpha")
        if isinstance(kind, dict):
            return str(kind.get("scipy", "custom"))
        if not isinstance(kind, str):
            return f"{len(kind)} resampled"
        return kind if alpha is None else f"{kind} (alpha = {alpha:g})"

    def training_name(self, scored: Row) -> str:
        """Name it as the problem that an agent trained on, before it played the `scored` one."""
        return wording.model_name(self._keywords)

    def facts_taught(self) -> set[str]:
        """Name the facts that a training on it teaches."""
        return {"sigma", "horizon", "covariate law"}

    def response_name(self) -> str:
        """Name what a threshold applies to."""
        return "f(X)" if self._keywords.get("fold") else "X"

    def floor_name(self) -> str:
        is_mixed = wording.is_mixed(self._keywords)
        return "Bayes floor (no ranked agent can reach it)" if is_mixed else "Bayes floor"

    def floor_caveats(self) -> list[str]:
        """Say why a ranked agent may be unable to reach the floor."""
        return [wording.OUT_OF_REACH] if wording.is_mixed(self._keywords) else []

    def answer_caveats(self, results: Results) -> list[str]:
        return [_FIXED_THETA] if wording.theta_is_fixed(results) else []

    def what_was_played(self) -> list[str]:
        """Return the paragraphs that a page begins with, where the id does not say it all."""
        return []

    def encodings(self) -> pd.DataFrame:
        """Tabulate how each column of the data was encoded."""
        return pd.DataFrame()

    def heading(self, results: Results) -> str:
        """List the settings of a comparison in one line."""
        settings = results.manifest["settings"]
        parts = [f"horizon {self._keywords['horizon']}", *self._parameters()]
        parts += [f"discount {settings['discount']:g}"] if settings["discount"] != 1 else []
        parts += [f"{results.summary.runs.max():,} runs"] if len(results.summary) else []
        return f"{settings['env']}: {', '.join(parts)}, seed {settings['seed']}"

    def fixed_settings(self, names: Iterable[str]) -> list[str]:
        """Word these numeric keywords of a sweep, and then the covariates and the noise."""
        parts = [wording.setting(name, self._keywords[name]) for name in names]
        covariates = type(self)({"keywords": self._keywords | {"alpha": None}}).covariates_name()
        return [*parts, f"{covariates} covariates", f"{self._keywords['noise']} noise"]

    def score(self, results: Results, row: Row) -> str:
        """Word an agent's score, as it follows "has" or "with"."""
        return f"{wording.score_name(results)} {wording.number(row['expected_regret'])}"

    def short_score(self, row: Row) -> str:
        return wording.number(row["expected_regret"])

    def score_columns(self, results: Results, regret: Column) -> list[Column]:
        """Choose the figures of a comparison's main table."""
        columns = [regret, wording.RATIO]
        if results.summary.graded.any():
            return [*columns, wording.estimate("plain mean", "regret")]
        return columns if results.floor else [*columns, wording.INFERIOR, wording.STUCK]

    def cost_of_a_mistake(self) -> str:
        return f"|{self.response_name()} - theta|"

    def notes_on_scores(self, results: Results) -> list[str]:
        """Explain the figures that only this kind of problem has."""
        return []

    def _parameters(self) -> list[str]:
        keywords = self._keywords
        covariates, noise = f"{self.covariates_name()} covariates", f"{keywords['noise']} noise"
        return [wording.model_name(keywords), covariates, noise, f"sigma = {keywords['sigma']:g}"]
