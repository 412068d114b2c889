"""How a page speaks of a table."""

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.problem_words import ProblemWords
from woodroofe_gym.harness.report.wording import Column, Row
from woodroofe_gym.harness.storage.results import Results

_ROWS_OF_PART = {
    None: "rows",
    "train": "training rows",
    "validation": "validation rows",
    "test": "test rows",
}


def words_for(record: Row) -> ProblemWords:
    """Choose the words for a study's record, or for a comparison's settings."""
    return TableWords(record) if wording.is_table(record["keywords"]) else ProblemWords(record)


def words_of(results: Results) -> ProblemWords:
    return words_for(results.manifest | results.manifest["settings"])


class TableWords(ProblemWords):
    def title(self) -> str:
        return "a table" if self._record["env"] == "Woodroofe-v0" else super().title()

    def covariates_name(self) -> str:
        return "{rows:,} x {columns:,}".format(**self._keywords["covariates"])

    def training_name(self, scored: Row) -> str:
        rows = "random tables" if self._keywords["covariates"] == "random" else "another table"
        if self._keywords["covariates"] == scored["covariates"]:
            rows = f"the {_ROWS_OF_PART[self._keywords.get('split')]} of this table"
        return f"{rows}, with {super().training_name(scored)}" if self._has_theta else rows

    @property
    def _has_theta(self) -> bool:
        return any(self._keywords.get(name) for name in ("theta", "theta_std", "drift"))

    def response_name(self) -> str:
        return "f(X)"

    def floor_name(self) -> str:
        return "Bayes floor (of an agent that is told the response)"

    def floor_caveats(self) -> list[str]:
        return [*super().floor_caveats(), wording.TOLD_THE_RESPONSE]

    def answer_caveats(self, results: Results) -> list[str]:
        return []

    def score_columns(self, results: Results, regret: Column) -> list[Column]:
        return [regret, wording.RATIO, wording.EARNED, wording.STUCK]

    def _parameters(self) -> list[str]:
        theta, _, noise, sigma = super()._parameters()
        digest = self._keywords["covariates"]["digest"]
        table = f"a table of {self.covariates_name()} (digest {digest})"
        return [theta, table, *([noise] if self._keywords["sigma"] else []), sigma]


def table_notes(results: Results) -> str:
    """Say what the oracle knows on a table, and how much an agent can memorise."""
    keywords, table = results.manifest["settings"]["keywords"], results.manifest["table"]
    rows, unique = keywords["covariates"]["rows"], table["unique_rows"]
    if unique == rows:
        oracle = (
            "Every row is unique, so the oracle knows each outcome. Regret therefore also counts "
            "any part of an outcome that the columns cannot predict."
        )
    elif unique:
        oracle = (
            "The oracle knows the mean outcome of equal rows. So it knows each outcome where a row "
            f"is unique, as {unique:,} of the {rows:,} are."
        )
    else:
        oracle = "No row is unique, and the oracle knows the mean outcome of equal rows."
    return (
        f"{oracle} On average {table['repeated_share']:.0%} of the steps repeat a row from earlier "
        "in their episode, and an agent can memorise those."
    )
