"""The problem on a table. It answers what the rest of the package asks of any problem."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from woodroofe_gym.core import training_rows
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import DEFAULTS, Problem, as_tuple, tidy_keywords
from woodroofe_gym.core.row_order import Parts, repeated_share, start_of_shuffle
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.core.table import Outcomes, Rows, outcomes_of
from woodroofe_gym.datasets.protocol import ORDERS, PARTS, SPLITS, thirds
from woodroofe_gym.datasets.shipped import is_shipped, shipped_parts
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError

NEVER_PULL = "never pull"
_LARGEST_USUAL_SIZE = 5  # Of a column's root mean square, which is 1 once it is standardised.
_PART_OF_STREAM = {
    Stream.TRAINING: "train",
    Stream.VALIDATION: "validation",
    Stream.EVALUATION: "test",
}


def problem_from(keywords: Mapping[str, Any]) -> Problem:
    """Check an environment's keywords, and build the kind of problem that they describe."""
    given = tidy_keywords(keywords)
    if given.get("outcomes") is not None:
        return TableProblem.from_keywords(given)
    if isinstance(given.get("covariates"), Rows) or is_shipped(given.get("covariates")):
        raise SettingError("the rows of a table need outcomes, one number for each row")
    return Problem.from_keywords(given)


@dataclass(frozen=True)
class TableProblem(Problem):
    """Each step draws a row of `covariates`, and a pull pays that row's outcome.

    With `split="auto"` it stands for three problems, and `for_stream` picks one of them.
    """

    is_table: ClassVar[bool] = True
    hidden_data: ClassVar[tuple[str, ...]] = ("outcomes",)

    covariates: Rows
    outcomes: Outcomes = field(kw_only=True)
    order: str = "resample"
    split: str | None = None
    parts: Parts | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.observer()  # It refuses an observation that needs one column.
        if self.split != "auto":
            self._check_rows()

    def _check_rows(self) -> None:
        rows, whose = len(self.law.numbers), f"its {self.split} part" if self.split else "it"
        if rows == 0:
            raise SettingError(
                f"the table has no {self.split} rows: give some rows that part, or name another "
                "part in split"
            )
        if self.order != "resample" and self.horizon > rows:
            raise SettingError(
                f"with order={self.order!r} each row of the table is shown at most once, and "
                f"{whose} has {rows:,} rows: set horizon to at most {rows}, not {self.horizon}"
            )

    def _check_covariates(self) -> None:
        if self.fold:
            raise SettingError("a table takes no fold, since its outcomes give the response")

    @classmethod
    def _covariate_fields(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        if given["alpha"] is not None:
            raise SettingError("alpha applies only to covariates='margin', and not to a table")
        outcomes = outcomes_of(given["covariates"], given["outcomes"])
        split, parts = given["split"], given["parts"]
        if is_shipped(parts):
            parts = shipped_parts(parts)
        return {
            "covariates": outcomes.table,
            "outcomes": outcomes,
            "order": checks.choice("order", given["order"], ORDERS),
            "split": None if split is None else checks.choice("split", split, SPLITS),
            "parts": None if parts is None else Parts.of(parts, len(outcomes.values)),
        }

    @property
    def models(self) -> tuple[Model, ...]:
        return tuple(Model(drift, self.outcomes) for drift in as_tuple(self.drift))

    @property
    def part(self) -> str | None:
        return "train" if self.split == "auto" else self.split

    @property
    def law(self) -> Rows:
        if (part := self.part) is None:
            return self.covariates
        key = f"{part} of {self._partition(self.keywords())}"
        return self.covariates.part(key, lambda: np.flatnonzero(self._is_in(part)))

    def for_stream(self, stream: Stream) -> Self:
        if self.split != "auto":
            return self
        return dataclasses.replace(self, split=_PART_OF_STREAM[stream])

    def draw_orders(self, deviates: Floats) -> Ints | None:
        """Return an array of shape (runs, length), which includes the last observation's row."""
        if self.order == "resample":
            return None
        numbers = self.law.numbers
        length = min(self.horizon + 1, len(numbers))
        orders = np.empty((len(deviates), length), np.int32)
        if self.order == "given":
            orders[:] = numbers[:length]
        else:
            for order, bits in zip(orders, deviates.view(np.uint64).tolist(), strict=True):
                generator = np.random.default_rng(np.random.SeedSequence(bits, spawn_key=(2,)))
                order[:] = numbers[start_of_shuffle(len(numbers), length, generator)]
        return orders  # type: ignore[return-value]

    def keywords(self) -> dict[str, Any]:
        """Return the keywords as JSON values. The table is given by its shape and its digests."""
        keywords = super().keywords() | {
            "outcomes": {"digest": self.outcomes.digest},
            "parts": self.parts and {"digest": self.parts.digest},
        }
        for name in ("order", "split", "parts"):
            if keywords[name] == DEFAULTS[name]:  # So that earlier results keep their keys.
                del keywords[name]
        return keywords

    def training_record(self, most_rows: int | None = None) -> dict[str, Any]:
        rows = training_rows.record_of(self.outcomes, self.law.numbers, most_rows)
        return self.for_stream(Stream.TRAINING).keywords() | rows

    def theta_told_in(self, training: Mapping[str, Any]) -> bool:
        # Among tables, the secret is the outcomes, and `parts_met_in` tells whether they are known.
        return not self.is_like(training) and super().theta_told_in(training)

    def parts_met_in(self, training: Mapping[str, Any]) -> frozenset[str | None]:
        ours, split = self.keywords(), training.get("split")
        is_same_table = training.get("covariates") == ours["covariates"]
        if is_same_table and split is None:
            met = np.ones(len(self.covariates.rows), bool)
        elif is_same_table and self._partition(training) == self._partition(ours):
            met = self._is_in(str(split))  # Equal rows in two parts are still two cases.
        else:
            met = training_rows.rows_found_in(self.outcomes, training)
        parts = [part for part in PARTS if (met & self._is_in(part)).any()]
        return frozenset([*parts, None] if parts else [])

    def encoding_changes(self, training: Mapping[str, Any]) -> list[str]:
        if training["observation"] == "posterior":  # It never saw a column.
            return []
        return training_rows.encoding_changes(self.outcomes, training)

    def scale_warnings(self) -> list[str]:
        rows = self.covariates.rows
        sizes = np.sqrt(np.einsum("ij,ij->j", rows, rows, dtype=np.float64) / len(rows))
        if sizes.max() <= _LARGEST_USUAL_SIZE:
            return []
        return [
            f"its regression expects standardised columns, and column {sizes.argmax() + 1} has "
            f"values of about {sizes.max():.3g}. On such columns one early loss can stop its pulls "
            "for good. Standardise them, as read_table does"
        ]

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | self._arrays()

    def public_keywords(self) -> dict[str, Any]:
        keywords = super().public_keywords() | ({"parts": self.parts} if self.parts else {})
        del keywords["outcomes"]
        return keywords

    def data_names(self) -> dict[str, str]:
        data = {"covariates": self.covariates, "outcomes": self.outcomes, "parts": self.parts}
        return {name: str(value) for name, value in data.items() if value}

    def facts_for_manifest(self) -> dict[str, Any]:
        groups, provenance = self.covariates.first_equal, self.outcomes.provenance
        table = {
            "file": self._file_name,
            "unique_rows": int((np.bincount(groups) == 1).sum()),
            "repeated_share": repeated_share(groups[self.law.numbers], self.order, self.horizon),
            "part": self.part,
            "played_rows": len(self.law.numbers),
            "source": provenance and provenance.about,
        }
        return {"table": table}

    def stored_arrays(self) -> dict[str, dict[str, Any]]:
        return {self._file_name: self._arrays()}

    def yardsticks(self) -> dict[str, Bools]:
        predictions = self.outcomes.linear_fit
        return {
            NEVER_PULL: np.zeros(len(predictions), bool),
            "always pull": np.ones(len(predictions), bool),
            "linear fit": predictions >= self.theta,
        }

    def why_unsolved(self, floor: str, solved: Collection[str]) -> str | None:
        if "outcomes" not in solved:
            return f"{floor} is not known for a table"
        if self.order != "resample":
            return f"{floor} is known only where rows are drawn with replacement"
        if reason := super().why_unsolved(floor, solved):
            return reason
        if self.outcomes.has_scatter:
            return "equal rows of the table have different outcomes, so there is no Bayes floor"
        return None

    def _arrays(self) -> dict[str, Any]:
        arrays = {"covariates": self.covariates.rows, "outcomes": self.outcomes.values}
        return arrays | ({"parts": self.parts.names()} if self.parts else {})

    def _is_in(self, part: str) -> Bools:
        rows = len(self.covariates.rows)
        codes = self.parts.codes if self.parts else thirds(rows, consecutive=self.order == "given")
        return np.asarray(codes == PARTS.index(part))

    @staticmethod
    def _partition(keywords: Mapping[str, Any]) -> str:
        """Name the way in which these stored keywords put rows into parts."""
        if "parts" in keywords:
            return str(keywords["parts"]["digest"])
        return "consecutive thirds" if keywords.get("order") == "given" else "shuffled thirds"

    @property
    def _file_name(self) -> str:
        return f"table-{self.covariates.digest[:8]}{self.outcomes.digest[:8]}.npz"
