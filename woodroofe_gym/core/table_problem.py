"""The problem on a table. It answers what the rest of the package asks of any problem."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from woodroofe_gym.core.model import Model
from woodroofe_gym.core.problem import Problem, as_tuple, tidy_keywords
from woodroofe_gym.core.table import Outcomes, Rows, outcomes_of
from woodroofe_gym.datasets.shipped import is_shipped
from woodroofe_gym.utils.arrays import Bools
from woodroofe_gym.utils.checks import SettingError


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
    """Each step draws a row of `covariates`, and a pull pays that row's outcome."""

    is_table: ClassVar[bool] = True

    covariates: Rows
    outcomes: Outcomes = field(kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.observer()  # It refuses an observation that needs one column.

    def _check_fold(self) -> None:
        if self.fold:
            raise SettingError("a table takes no fold, since its outcomes give the response")

    @classmethod
    def _covariate_fields(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        if given["alpha"] is not None:
            raise SettingError("alpha applies only to covariates='margin', and not to a table")
        outcomes = outcomes_of(given["covariates"], given["outcomes"])
        return {"covariates": outcomes.table, "outcomes": outcomes}

    @property
    def models(self) -> tuple[Model, ...]:
        return tuple(Model(drift, self.outcomes) for drift in as_tuple(self.drift))

    def keywords(self) -> dict[str, Any]:
        """Return the keywords as JSON values. The table is given by its shape and its digests."""
        return super().keywords() | {"outcomes": {"digest": self.outcomes.digest}}

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | self._arrays()

    def data_names(self) -> dict[str, str]:
        return {"covariates": str(self.covariates), "outcomes": str(self.outcomes)}

    def facts_for_manifest(self) -> dict[str, Any]:
        return {"table": {"file": self._file_name, **self.covariates.repeats(self.horizon)}}

    def stored_arrays(self) -> dict[str, dict[str, Any]]:
        return {self._file_name: self._arrays()}

    def yardsticks(self) -> dict[str, Bools]:
        predictions = self.outcomes.linear_fit
        return {
            "never pull": np.zeros(len(predictions), bool),
            "always pull": np.ones(len(predictions), bool),
            "linear fit": predictions >= self.theta,
        }

    def why_unsolved(self, floor: str, solved: Collection[str]) -> str | None:
        if "outcomes" not in solved:
            return f"{floor} is not known for a table"
        if reason := super().why_unsolved(floor, solved):
            return reason
        if self.outcomes.has_scatter:
            return "equal rows of the table have different outcomes, so there is no Bayes floor"
        return None

    def _arrays(self) -> dict[str, Any]:
        return {"covariates": self.covariates.rows, "outcomes": self.outcomes.values}

    @property
    def _file_name(self) -> str:
        return f"table-{self.covariates.digest[:8]}{self.outcomes.digest[:8]}.npz"
