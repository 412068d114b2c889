"""`read_table`: from a user's dataset, with its texts and its gaps, to the keywords of an env."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd

from woodroofe_gym.datasets import doubts
from woodroofe_gym.datasets.column_kinds import Unusable, encoding_of, holds_row_names
from woodroofe_gym.datasets.dataset import Column, Dataset
from woodroofe_gym.datasets.encodings import Encoding, Standardised, fingerprints_of
from woodroofe_gym.datasets.names import UNNAMED
from woodroofe_gym.datasets.outcomes import outcomes_of
from woodroofe_gym.datasets.protocol import ORDERS, PARTS, SPLITS, PartCodes, smallest_part, thirds
from woodroofe_gym.datasets.provenance import Provenance
from woodroofe_gym.datasets.readers import read_dataset
from woodroofe_gym.datasets.refusals import refusal, too_wide
from woodroofe_gym.datasets.selection import Selection
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Floats
from woodroofe_gym.utils.checks import SettingError

LONGEST_HORIZON = 2000


class Frame(Protocol):
    """A table of another library, such as polars or Arrow."""

    def to_pandas(self) -> Any: ...


def read_table(
    table: pd.DataFrame | Frame | str | os.PathLike[str],
    outcome: str,
    *,
    payoffs: Mapping[Any, float] | None = None,
    drop: str | Iterable[str] = (),
    keep: str | Iterable[str] | None = None,
    categorical: str | Iterable[str] = (),
    order: str | None = None,
    split: str | None = None,
    parts: str | None = None,
) -> dict[str, Any]:
    """Turn a table into the keywords of "Woodroofe-v0". Names and labels match in any letter case.

    Each column of numbers is standardised. A missing number becomes the mean, and a further column
    marks it. A column of a few distinct texts, or of booleans, becomes a column of 0 or 1 for each.
    Where a reading is in doubt, a warning says so.

    Args:
        table: A DataFrame, any frame that has `to_pandas`, or the path of a CSV, gzipped CSV,
            .xlsx, Parquet, Stata or ARFF file.
        outcome: The column that says what a pull pays. All other columns are covariates.
        payoffs: What each label of the outcome pays, such as `{"repaid": 1, "defaulted": -5}`.
            Without it, the outcome must hold numbers of both signs.
        drop: The columns to leave out, such as names, ids and dates.
        keep: The only covariates. They stay in the table's order.
        categorical: The covariates that hold codes. Each distinct cell is then a category.
        order: The environment's keyword: "resample", "shuffle" or "given".
        split: The environment's keyword: "train", "validation", "test" or "auto".
        parts: The column that says "train", "validation" or "test" for each row. It is no
            covariate, and it implies `split="auto"`.

    Returns:
        The keywords `covariates` (a DataFrame of the encoded columns), `outcomes`, `sigma` (0) and
            `horizon`, and those of `order`, `split` and `parts` that were given. The horizon is
            the number of rows, or with a split that of the smallest part, up to 2,000.

    Raises:
        SettingError: If a column cannot be used, an outcome is missing, or the encoded table has
            over 1,000 columns or 50 million cells. The message names each such column, and ends
            with the arguments that mend them.
    """
    selection = Selection.typed(outcome, parts, drop, keep, categorical)
    return encode_table(table, selection, payoffs, order, split)[0]


def encode_table(
    table: Any,
    selection: Selection,
    payoffs: Mapping[Any, float] | None,
    order: str | None = None,
    split: str | None = None,
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Return the keywords of `read_table`, and the names of the columns by how they were used."""
    dataset = read_dataset(table, selection)
    selection = selection.among(dataset.names)
    if not dataset.rows:
        raise SettingError("the table has no rows")
    if dataset.columns[0].has_lines:
        doubts.warn_of_missing_header(dataset.columns, selection.outcome)
    encodings, outcomes, part_codes = _encoded(dataset, selection, payoffs)

    names = [name for each in encodings for name in each.names()]
    values = np.concatenate([each.values() for each in encodings], dtype=np.float64)
    keywords = {
        "covariates": pd.DataFrame(values.T, columns=names, copy=False),
        "outcomes": outcomes,
        "sigma": 0.0,
        "horizon": min(dataset.rows, LONGEST_HORIZON),
    }
    keywords |= _protocol(dataset.rows, order, split, part_codes)
    used = {selection.outcome, selection.parts, *(each.name for each in encodings)}
    left_out = [name for name in dataset.names if name not in used]
    about: dict[str, Any] = {
        "file": Path(table).name if isinstance(table, str | os.PathLike) else None,
        **({} if dataset.sheet is None else {"sheet": dataset.sheet}),
        "outcome": selection.outcome,
        "payoffs": payoffs and {str(label): float(paid) for label, paid in payoffs.items()},
        "parts": selection.parts,
        "dropped": list(dict.fromkeys([*selection.drop, *left_out])),
        "columns": [each.about() for each in encodings],
    }
    provenance = Provenance(about, fingerprints_of(encodings))
    provenance.attach_to(keywords["covariates"], outcomes[:, None])
    return keywords, _uses(about, encodings)


def _encoded(
    dataset: Dataset, selection: Selection, payoffs: Mapping[Any, float] | None
) -> tuple[list[Encoding], Floats, PartCodes | None]:
    """Read the covariates, the outcomes and the parts, or say at once all that is wrong."""
    columns, repeated = _by_name(dataset.columns)
    covariates = _covariates(columns, selection)
    faults = [
        f"the table has two columns named {name!r}, and they differ. Rename one"
        for name in (selection.outcome, selection.parts)
        if name in repeated
    ]
    try:
        outcomes = outcomes_of(columns[selection.outcome], payoffs)
    except SettingError as error:
        faults.append(str(error))
    try:
        part_codes = None if selection.parts is None else _part_codes(columns[selection.parts])
    except SettingError as error:
        faults.append(str(error))

    found = [
        Unusable(name, "is in doubt: two columns have that name, and they differ. Rename one")
        if name in repeated
        else encoding_of(columns[name], name in selection.categorical)
        for name in covariates
    ]
    unusable = [each for each in found if isinstance(each, Unusable)]
    encodings = [each for each in found if not isinstance(each, Unusable)]
    widths = {each.name: len(each.names()) for each in encodings}
    widths |= {x.name: len(columns[x.name].labels[1]) for x in unusable if x.may_be_codes}
    widest, size_faults = too_wide(widths, dataset.rows)
    if faults or unusable or widest:
        raise refusal(faults + size_faults, unusable, widest, selection)
    numeric = [each.name for each in encodings if isinstance(each, Standardised)]
    doubts.warn_of_totals([columns[name] for name in (*numeric, selection.outcome)])
    return encodings, outcomes, part_codes


def _by_name(columns: list[Column]) -> tuple[dict[str, Column], set[str]]:
    """Return the first column of each name, and the names whose columns differ."""
    firsts: dict[str, Column] = {}
    repeated = set()
    for column in columns:
        first = firsts.setdefault(column.name, column)
        if first is not column and not first.cells.equals(column.cells):
            repeated.add(column.name)
    return firsts, repeated


def _covariates(columns: dict[str, Column], selection: Selection) -> list[str]:
    names = [name for name in columns if selection.is_covariate(name)]
    first = f"{UNNAMED}0"
    is_asked_for = selection.keep is not None or first in selection.categorical
    if first in names and not is_asked_for and holds_row_names(columns[first]):
        warnings.warn(
            "the first column has no name, so it is taken as the row names and left out. If it is "
            f"a covariate, name it. If not, say so with drop=[{first!r}], or --drop {first!r}.",
            stacklevel=2,
        )
        names.remove(first)
    if not names:
        raise SettingError(f"the table needs a column of covariates beside {selection.outcome!r}")
    return names


def _part_codes(column: Column) -> PartCodes:
    codes, texts = column.labels
    keys = [checks.spelling(text) for text in texts]
    is_no_part = np.array([key not in PARTS for key in keys])[codes]
    if is_no_part.any():
        raise SettingError(
            f"the parts column {column.name!r} must say train, validation or test in each row, but "
            f"{column.cell(is_no_part)}"
        )
    return np.array([PARTS.index(key) for key in keys], np.int8)[codes]


def _protocol(
    rows: int, order: str | None, split: str | None, part_codes: PartCodes | None
) -> dict[str, Any]:
    """Return those of these keywords that were given, and a horizon that fits each part."""
    keywords: dict[str, Any] = {}
    if order is not None:
        keywords["order"] = checks.choice("order", order, ORDERS)
    if split is None and part_codes is None:
        return keywords
    keywords["split"] = checks.choice("split", "auto" if split is None else split, SPLITS)
    if part_codes is None:
        part_codes = thirds(rows, consecutive=True)  # Only their sizes count here.
    else:
        keywords["parts"] = np.array(PARTS, object)[part_codes]
    return keywords | {"horizon": min(smallest_part(part_codes), LONGEST_HORIZON)}


def _uses(about: dict[str, Any], encodings: list[Encoding]) -> dict[str, list[str]]:
    roles = {"the sheet": "sheet", "the outcome": "outcome", "the parts": "parts"}
    uses = {role: [about[key]] for role, key in roles.items() if about.get(key) is not None}
    for each in encodings:
        uses.setdefault(each.use, []).append(each.summary())
    return uses | ({"dropped": about["dropped"]} if about["dropped"] else {})
