"""How a page speaks of a table: what was played, and what its figures mean."""

import math
from collections.abc import Iterable

import pandas as pd

from woodroofe_gym.harness.report import wording
from woodroofe_gym.harness.report.problem_words import ProblemWords
from woodroofe_gym.harness.report.wording import Column, Row, listed, number
from woodroofe_gym.harness.storage.results import Results

_ROWS_OF_PART = {
    None: "rows",
    "train": "training rows",
    "validation": "validation rows",
    "test": "test rows",
}
_ORDERS = {
    "resample": "drawn with replacement",
    "shuffle": "in a new random order, each at most once",
    "given": "in the table's order",
}
_SAME_ROWS = (
    "All runs meet the same rows, so the intervals cover only the agents' own randomness{also}."
)
_NO_SPLIT = (
    "No rows are held out, so an agent that was tuned on this table has met the rows that score "
    "it. --split auto keeps them apart."
)
ENCODINGS = "How each column was encoded"
RELATIVE_REGRET = (
    "Earned is the mean total reward of an episode. Relative regret is an agent's regret over that "
    "of never pulling, so 0 is the oracle, and 1 earns nothing."
)
_TOLD_THE_RESPONSE = (
    "This floor belongs to an agent that is told the table's response f. A ranked agent has to "
    "learn f as well, so it may be unable to reach it."
)
_YARDSTICKS = (
    "The yardsticks play the same episodes, and have no rank. The linear fit is a ridge regression "
    "on all rows and outcomes, and pulls where it predicts at least {theta:g}."
)
_FROM_UCI = "from the UCI Machine Learning Repository, under CC BY 4.0"
_OF_THIS_TABLE = "of this table"
_MOST_PAYOFFS = 8


def words_for(record: Row) -> ProblemWords:
    """Choose the words for a study's record, or for a comparison's settings."""
    return TableWords(record) if "outcomes" in record["keywords"] else ProblemWords(record)


def words_of(results: Results) -> ProblemWords:
    return words_for(results.manifest | results.manifest["settings"])


class TableWords(ProblemWords):
    """The record's `table` says which rows were played. Formats before 6 stored less of it."""

    def __init__(self, record: Row) -> None:
        super().__init__(record)
        self._table = record.get("table", {})
        self._source = self._table.get("source") or {}
        self._has_theta = any(self._keywords.get(name) for name in ("theta", "theta_std", "drift"))

    def title(self) -> str:
        if self._record["env"] != "Woodroofe-v0":
            return super().title()
        return str(self._source.get("file") or "a table")

    def what_was_played(self) -> list[str]:
        rows, order = self._keywords["covariates"]["rows"], self._keywords.get("order", "resample")
        part, count = self._table.get("part"), self._table.get("played_rows", rows)
        played = f"{count:,} {_ROWS_OF_PART[part]}"
        is_swept = self._record.get("keyword") == "horizon"
        shown = "some" if is_swept else f"{self._keywords['horizon']:,}"
        sentences = [f"Each episode shows {shown} of its {played}, {_ORDERS[order]}."]
        if order == "given":
            has_luck = self._keywords["sigma"] or self._keywords["theta_std"]
            sentences.append(_SAME_ROWS.format(also=", and that of the rewards" * bool(has_luck)))
        if (repeated := self._table.get("repeated_share", 0)) > 0:
            share = f"{repeated:.0%}" if repeated >= 0.01 else "under 1%"
            sentences.append(
                f"On average {share} of the steps repeat a row from earlier in their episode, and "
                "an agent can memorise those."
            )
            if order == "resample":
                sentences.append("--order shuffle shows each row at most once.")
        if "split" not in self._keywords:
            sentences.append(_NO_SPLIT)
        return [" ".join(self._about_the_data()), " ".join(sentences)]

    def sentences(self) -> str:
        pays = "that row's outcome" + " minus a hidden theta" * self._has_theta
        text = (
            "At each step the agent sees one row of the table. It either waits for a reward of 0, "
            f"or pulls an arm that pays {pays}{', plus noise' * bool(self._keywords['sigma'])}. "
            "Only a pull shows an outcome. Regret is the reward that the agent loses against an "
            "oracle that knows "
        )
        if not self._has_theta:
            return f"{text}the mean outcome of all rows that equal the one shown."
        text += "theta and f(X), which is the mean outcome of all rows that equal the row X."
        if wording.is_mixed(self._keywords):
            text += " Each episode draws its own drift, which is hidden too."
        return text

    def encodings(self) -> pd.DataFrame:
        uses = [(each["name"], each["encoding"]) for each in self._source.get("columns", ())]
        uses += [(name, "left out") for name in self._source.get("dropped", ())]
        if parts := self._source.get("parts"):
            uses.append((parts, "says which part each row belongs to"))
        return pd.DataFrame(uses, columns=["column", "encoding"])

    def covariates_name(self) -> str:
        return "{rows:,} x {columns:,}".format(**self._keywords["covariates"])

    def training_name(self, scored: Row) -> str:
        rows = "random tables" if self._keywords["covariates"] == "random" else "another table"
        if self._keywords["covariates"] == scored["covariates"]:
            rows = f"the {_ROWS_OF_PART[self._keywords.get('split')]} {_OF_THIS_TABLE}"
        return f"{rows}, with {super().training_name(scored)}" if self._has_theta else rows

    def facts_taught(self) -> set[str]:
        return super().facts_taught() - (set() if self._keywords.get("sigma") else {"sigma"})

    def response_name(self) -> str:
        return "f(X)"

    def floor_name(self) -> str:
        return "Bayes floor (of an agent that is told the response)"

    def floor_caveats(self) -> list[str]:
        return [*super().floor_caveats(), _TOLD_THE_RESPONSE]

    def answer_caveats(self, results: Results) -> list[str]:
        ranked = results.summary.dropna(subset="rank")
        trained = ranked.agent[ranked.knew.str.contains(_OF_THIS_TABLE, regex=False)]
        if not 0 < len(trained) < len(ranked):
            return []
        return [
            f"These agents did not know the same, since {listed(trained)} trained on other rows of "
            "this table."
        ]

    def fixed_settings(self, names: Iterable[str]) -> list[str]:
        values = {name: self._keywords[name] for name in names}
        used = [wording.setting(name, value) for name, value in values.items() if value]
        return [*used, f"a table of {self.covariates_name()}"]

    def score(self, results: Results, row: Row) -> str:
        if math.isnan(row["relative_regret"]):  # It came with format 6.
            return super().score(results, row)
        text = f"earnings of {number(row['reward'])} and relative regret {self.short_score(row)}"
        return text if results.floor is None else f"{text}, at {super().score(results, row)}"

    def short_score(self, row: Row) -> str:
        relative = row["relative_regret"]
        return super().short_score(row) if math.isnan(relative) else f"{relative:.3f}"

    def score_columns(self, results: Results, regret: Column) -> list[Column]:
        return [wording.EARNED, wording.RELATIVE_REGRET, regret, wording.RATIO]

    def cost_of_a_mistake(self) -> str:
        if self._has_theta:
            return super().cost_of_a_mistake()
        return "what the oracle's choice would have gained over it"

    def notes_on_scores(self, results: Results) -> list[str]:
        notes = [RELATIVE_REGRET, _YARDSTICKS.format(theta=self._keywords["theta"])]
        rows, unique = self._keywords["covariates"]["rows"], self._table["unique_rows"]
        if unique == rows:
            notes.append(
                "Every row is unique, so the oracle knows each outcome. Regret therefore also "
                "counts any part of an outcome that the columns cannot predict."
            )
        elif unique:
            notes.append(
                "The oracle knows the mean outcome of equal rows. So it knows each outcome where a "
                f"row is unique, as {unique:,} of the {rows:,} are."
            )
        else:
            notes.append("No row is unique, and the oracle knows the mean outcome of equal rows.")
        return notes

    def _about_the_data(self) -> list[str]:
        """Name the file, the outcome and the payoffs, as far as they are known."""
        source, shape = self._source, self._keywords["covariates"]
        name = source.get("file") or "The table"
        if sheet := source.get("sheet"):
            name = f"The sheet {sheet!r} of {name}"
        columns = f"{shape['columns']:,} column{'s' * (shape['columns'] > 1)}"
        encoded = " after encoding" if source else ""
        sentences = [f"{name} has {shape['rows']:,} rows, and {columns}{encoded}."]
        if credit := source.get("credit"):
            sentences += [f"It is {credit}, {_FROM_UCI}.", source["pull"]]
        if payoffs := source.get("payoffs"):
            pays = listed((f"{k!r} pays {paid:g}" for k, paid in payoffs.items()), _MOST_PAYOFFS)
            sentences.append(f"The outcome is the column {source['outcome']!r}, where {pays}.")
        elif source.get("outcome"):
            sentences.append(f"A pull pays the number in the column {source['outcome']!r}.")
        return sentences

    def _parameters(self) -> list[str]:
        theta, _, noise, sigma = super()._parameters()
        digest = self._keywords["covariates"]["digest"]
        parts = [theta] if self._has_theta else []
        parts.append(f"a table of {self.covariates_name()} (digest {digest})")
        return [*parts, noise, sigma] if self._keywords["sigma"] else parts
