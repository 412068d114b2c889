"""`read_table`: from a user's table, with its texts and its gaps, to the keywords of an env."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from woodroofe_gym.datasets.foreign_tables import Numbers, numbers_in, read_foreign
from woodroofe_gym.datasets.limits import MAX_COLUMNS, check_size
from woodroofe_gym.datasets.protocol import ORDERS, PARTS, SPLITS, part_codes, smallest_part, thirds
from woodroofe_gym.datasets.provenance import Fingerprints, Provenance
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError

LONGEST_HORIZON = 2000
_FEW_TEXTS = 10
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{1,4}}([-/.])\d{{1,2}}\2\d{{1,4}}|\d{{4}}[-/]\d\d|\d{{1,2}}:\d\d(:\d\d)?"
    rf"|(\d{{1,2}}\.?[- /]?)?{_MONTH}[- /]\d{{1,4}}(, ?\d{{4}})?|\d{{1,2}}[- ]{_MONTH})([ t].*)?"
)
_WITH_A_UNIT = re.compile(r"[-+(]?[$€£¥] ?-?[\d.,]+\)?|[-+]?[\d., ]+ ?[%$€£¥]")


def read_table(
    table: pd.DataFrame | str | os.PathLike[str],
    outcome: str,
    *,
    payoffs: Mapping[Any, float] | None = None,
    drop: str | Iterable[str] = (),
    order: str | None = None,
    split: str | None = None,
    parts: str | None = None,
) -> dict[str, Any]:
    """Turn a table into the keywords of "Woodroofe-v0". Names and labels match in any letter case.

    Each column of numbers is standardised. A missing number becomes the mean, and a further column
    marks it. A column of a few distinct texts, or of booleans, becomes a column of 0 or 1 for each.

    Args:
        table: A DataFrame, or the path of a CSV file.
        outcome: The column that says what a pull pays. All other columns are covariates.
        payoffs: What each label of the outcome pays, such as `{"repaid": 1, "defaulted": -5}`.
            Without it, the outcome must hold numbers of both signs.
        drop: The columns to leave out, such as names, ids and dates.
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
            over 1,000 columns or 50 million cells. The message names the column.
    """
    return encode_table(table, outcome, payoffs, drop, order, split, parts)[0]


def encode_table(
    table: Any,
    outcome: str,
    payoffs: Mapping[Any, float] | None,
    drop: Any,
    order: str | None = None,
    split: str | None = None,
    parts: str | None = None,
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Return the keywords of `read_table`, and the names of the columns by how they were used."""
    columns = _columns_of(table, outcome)
    outcome = _name_among(columns, outcome)
    is_one_name = isinstance(drop, str) or not isinstance(drop, Iterable)
    dropped = [_name_among(columns, name) for name in ([drop] if is_one_name else drop)]
    if outcome in dropped:
        raise SettingError(f"{outcome!r} is the outcome, so it cannot be dropped")
    if parts is not None:
        if not isinstance(parts, str | int):
            raise SettingError(f"read_table's parts must name a column, got {parts!r:.80}")
        parts = _name_among(columns, parts)
    kept = [column for name, column in columns.items() if name not in (outcome, parts, *dropped)]
    if not kept:
        raise SettingError(f"the table needs a column of covariates beside {outcome!r}")
    rows = len(kept[0].cells)
    check_size(rows, len(kept))
    outcomes = _outcomes(columns[outcome], payoffs)
    encodings = [_encoding(column) for column in kept]
    _check_width(encodings, rows)

    names = [name for each in encodings for name in each.names()]
    values = np.concatenate([each.values() for each in encodings], dtype=np.float64)
    keywords = {
        "covariates": pd.DataFrame(values.T, columns=names, copy=False),
        "outcomes": outcomes,
        "sigma": 0.0,
        "horizon": min(rows, LONGEST_HORIZON),
    }
    keywords |= _protocol(rows, order, split, None if parts is None else columns[parts])
    about = {
        "file": Path(table).name if columns[outcome].is_from_file else None,
        "outcome": outcome,
        "payoffs": payoffs and {str(label): float(paid) for label, paid in payoffs.items()},
        "parts": parts,
        "dropped": dropped,
        "columns": [each.about() for each in encodings],
    }
    Provenance(about, _fingerprints(encodings)).attach_to(keywords["covariates"], outcomes[:, None])
    uses = {"the outcome": [outcome]} | ({} if parts is None else {"the parts": [parts]})
    for each in encodings:
        uses.setdefault(each.use, []).append(each.summary())
    return keywords, uses | ({"dropped": dropped} if dropped else {})


def _protocol(
    rows: int, order: str | None, split: str | None, parts: "_Column | None"
) -> dict[str, Any]:
    """Return those of these keywords that were given, and a horizon that fits each part."""
    keywords: dict[str, Any] = {}
    if order is not None:
        keywords["order"] = checks.choice("order", order, ORDERS)
    if split is None and parts is None:
        return keywords
    keywords["split"] = checks.choice("split", "auto" if split is None else split, SPLITS)
    if parts is None:
        codes = thirds(rows, consecutive=True)  # Only their sizes count here.
    else:
        codes = part_codes(parts.cells, rows)
        keywords["parts"] = np.array(PARTS, object)[codes]
    return keywords | {"horizon": min(smallest_part(codes), LONGEST_HORIZON)}


def _fingerprints(encodings: "list[_Standardised | _OneHot]") -> Fingerprints:
    """Hash each row as it was before encoding, whatever the order of the columns."""
    total: Any = np.uint64(0)
    for each in encodings:
        name = pd.util.hash_array(np.array([each.name], object))
        total = total + pd.util.hash_array(each.fingerprints() ^ name)
    return np.asarray(total)


@dataclass(frozen=True)
class _Column:
    name: str
    cells: "pd.Series[Any]"
    is_from_file: bool  # Its index then holds the file's line numbers.

    def cell(self, where: Bools) -> str:
        """Name the first of these cells."""
        row = int(where.argmax())
        place = f"line {self.cells.index[row]}" if self.is_from_file else "counting from 1"
        return f"row {row + 1} ({place}) holds {str(self.cells.iloc[row])!r:.40}"

    def numbers(self) -> Numbers:
        if self.cells.dtype.kind not in "iuf":
            return numbers_in(self.cells)
        values = self.cells.to_numpy(np.float64, na_value=np.nan)
        return Numbers(values, np.isnan(values), np.isinf(values))

    def labels(self) -> tuple[Ints, list[str]]:
        """Return each cell's place among the distinct texts, and those texts. A gap is ""."""
        codes, distinct = pd.factorize(self.cells.astype(object).to_numpy(na_value=""))
        return codes, [str(each).strip() for each in distinct]

    def refusal(self, cause: str, advice: str = "Leave it out") -> SettingError:
        drop = f"drop=[{self.name!r}], or --drop {self.name!r}"
        return SettingError(f"column {self.name!r} {cause}. {advice} with {drop}")


@dataclass(frozen=True)
class _Standardised:
    """A column of numbers, with a second one that marks any that are missing."""

    name: str
    numbers: Numbers

    @property
    def use(self) -> str:
        if self.numbers.missing.any():
            return "standardised, with the mean for each missing number and a column to mark it"
        return "standardised"

    def summary(self) -> str:
        missing = self.numbers.missing.sum()
        return f"{self.name} ({missing:,} missing)" if missing else self.name

    def names(self) -> list[str]:
        return [self.name, f"{self.name} is missing"] if self.numbers.missing.any() else [self.name]

    def about(self) -> dict[str, Any]:
        values, missing, _ = self.numbers
        largest = np.abs(values[~missing]).max() or 1.0
        known = values[~missing] / largest  # So that no square overflows.
        mean, sd = float(known.mean() * largest), float(known.std() * largest)
        words = f"standardised from mean {mean:.4g} and standard deviation {sd:.4g}"
        if missing.any():
            words += f"; {missing.sum():,} missing numbers became the mean, and a column marks them"
        return {"name": self.name, "encoding": words, "mean": mean, "sd": sd}

    def fingerprints(self) -> Fingerprints:
        values, missing, _ = self.numbers
        return pd.util.hash_array(np.where(missing, np.inf, values + 0.0))

    def values(self) -> Floats:
        values, missing, _ = self.numbers
        known = values[~missing]
        standardised = np.zeros(len(values))
        if known.min() < known.max():
            known = known / np.abs(known).max()  # So that no square overflows.
            standardised[~missing] = (known - known.mean()) / known.std()
        return np.array([standardised, missing] if missing.any() else [standardised])


@dataclass(frozen=True)
class _OneHot:
    """A column of texts, as a column of 0 or 1 for each text."""

    name: str
    codes: Ints
    labels: list[str]
    use = "a column of 0 or 1 for each text"

    def summary(self) -> str:
        return f"{self.name} ({len(self.labels)})"

    def names(self) -> list[str]:
        return [f"{self.name} = {label or '(empty)'}" for label in self.labels]

    def about(self) -> dict[str, Any]:
        labels = ", ".join(label or "(empty)" for label in self.labels)
        return {"name": self.name, "encoding": f"a column of 0 or 1 for each of: {labels}"}

    def fingerprints(self) -> Fingerprints:
        labels = np.array([label.casefold() for label in self.labels], object)
        return pd.util.hash_array(labels)[self.codes]

    def values(self) -> Bools:
        is_label: Bools = self.codes == np.arange(len(self.labels))[:, None]
        return is_label


def _columns_of(table: Any, outcome: str) -> dict[str, _Column]:
    if is_from_file := isinstance(table, str | os.PathLike):
        table = read_foreign(Path(table).expanduser(), [str(outcome)])
    if not isinstance(table, pd.DataFrame):
        raise SettingError(f"table must be a DataFrame or a CSV file's path, got {table!r:.80}")
    if table.empty:
        raise SettingError("the table has no rows")
    # A file's first column often has no name, and holds the numbers of the rows.
    names = [str(name).strip() or f"Unnamed: {place}" for place, name in enumerate(table.columns)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise SettingError(f"the table has two columns named {twice[0]!r}")
    columns = {}
    for name, (_, cells) in zip(names, table.items(), strict=True):
        if cells.dtype == object and not is_from_file:  # As objects, True would equal 1.
            cells = cells.map(str, na_action="ignore")
        columns[name] = _Column(name, cells, is_from_file)
    return columns


def _name_among(columns: Mapping[str, _Column], typed: object) -> str:
    name = str(typed).strip()
    if name in columns:
        return name
    alike = [each for each in columns if checks.spelling(each) == checks.spelling(name)]
    if len(alike) > 1:
        raise SettingError(f"{name!r} may mean column {alike[0]!r} or {alike[1]!r}")
    return checks.choice("column", name, columns)


def _encoding(column: _Column) -> _Standardised | _OneHot:
    if column.name.startswith("Unnamed: "):
        raise column.refusal("has no name, as row numbers often do", "Name it, or leave it out")
    kind = column.cells.dtype
    if kind.kind in "mM" or isinstance(kind, pd.PeriodDtype):
        raise column.refusal("holds dates or times")
    if isinstance(kind, pd.CategoricalDtype):
        return _one_hot(column)
    numbers = column.numbers()
    if numbers.missing.all():
        raise column.refusal("is empty, or says in every cell that it is missing")
    if not numbers.stray.any():
        return _Standardised(column.name, numbers)
    is_number = ~(numbers.missing | numbers.stray)
    numeric, texts = column.cells[is_number], column.cells[numbers.stray]
    if len(numeric) >= len(texts) or numeric.nunique() > texts.nunique():
        raise column.refusal(
            f"holds numbers, but {column.cell(numbers.stray)}",
            "Correct or empty that cell, or leave the column out",
        )
    _check_texts(column, int((~numbers.missing).sum()))
    return _one_hot(column)


def _check_texts(column: _Column, filled: int) -> None:
    """Refuse texts that are no categories."""
    texts = [text.casefold() for text in column.labels()[1] if text]
    sample = texts[:MAX_COLUMNS]
    if sum(bool(_DATE.fullmatch(text)) for text in sample) > len(sample) / 2:
        raise column.refusal(f"holds dates or times, such as {texts[0]!r:.40}")
    if sum(bool(_WITH_A_UNIT.fullmatch(text)) for text in sample) > len(sample) / 2:
        raise column.refusal(
            f"holds numbers with a unit, such as {texts[0]!r:.40}",
            "Save them as plain numbers, or leave the column out",
        )
    if len(texts) == filled > 3 or len(texts) > max(filled / 2, _FEW_TEXTS):
        raise column.refusal(f"holds {len(texts):,} distinct texts in {filled:,} cells, as ids do")


def _one_hot(column: _Column) -> _OneHot:
    codes, texts = column.labels()
    spellings: dict[str, str] = {}
    for text in texts:
        first = spellings.setdefault(text.casefold(), text)
        if first != text:
            message = f"column {column.name!r}: {first!r} and {text!r} are taken as one text"
            warnings.warn(message, stacklevel=2)
    places = {key: place for place, key in enumerate(sorted(spellings))}
    place_of_code = np.array([places[text.casefold()] for text in texts])
    return _OneHot(column.name, place_of_code[codes], [spellings[key] for key in places])


def _check_width(encodings: list[_Standardised | _OneHot], rows: int) -> None:
    widths = {each.name: len(each.names()) for each in encodings}
    try:
        check_size(rows, sum(widths.values()))
    except SettingError as error:
        widest = max(widths, key=lambda name: widths[name])
        advice = f"Column {widest!r} alone makes {widths[widest]:,}: leave some out with drop"
        raise SettingError(f"after encoding, {error}. {advice}") from None


def _outcomes(column: _Column, payoffs: Mapping[Any, float] | None) -> Floats:
    numbers = column.numbers()
    if payoffs is None:
        _refuse_missing(column, numbers.missing)
        if numbers.stray.any():
            raise SettingError(
                f"the outcome {column.name!r} needs numbers, but {column.cell(numbers.stray)}. If "
                f"that is a label, {_give_payoffs(column)}"
            )
        outcomes = numbers.values
    else:
        outcomes = _paid(column, numbers, payoffs)
    if outcomes.min() >= 0 or outcomes.max() <= 0:
        raise SettingError(
            f"every outcome of {column.name!r} is from {outcomes.min():g} to {outcomes.max():g}, "
            "so there is nothing to decide: waiting pays 0. A pull must gain on some rows and lose "
            f"on others. Subtract its cost, or {_give_payoffs(column)}"
        )
    return outcomes


def _paid(column: _Column, numbers: Numbers, payoffs: Mapping[Any, float]) -> Floats:
    """Return the payoff of each row's label."""
    if not isinstance(payoffs, Mapping):
        raise SettingError(f"payoffs must be a dict from labels to numbers, got {payoffs!r:.80}")
    by_key = {_key(k): checks.real(f"the payoff of {k!r}", paid) for k, paid in payoffs.items()}
    if len(by_key) < len(payoffs):
        raise SettingError(f"payoffs gives one label twice: {list(payoffs)!r:.80}")
    codes, texts = column.labels()
    _, first_rows = np.unique(codes, return_index=True)
    keys = [
        _key(text if np.isnan(number) else number)
        for text, number in zip(texts, numbers.values[first_rows], strict=True)
    ]
    outcomes: Floats = np.array([by_key.get(key, np.nan) for key in keys])[codes]
    is_unpaid = np.isnan(outcomes)
    _refuse_missing(column, is_unpaid & numbers.missing)
    if is_unpaid.any():
        raise SettingError(
            f"in the outcome {column.name!r}, {column.cell(is_unpaid)}, and that label has no "
            f"payoff: {_give_payoffs(column)}"
        )
    for label in payoffs:
        if _key(label) not in keys:
            warnings.warn(f"no row has the label {label!r} of payoffs", stacklevel=2)
    return outcomes


def _key(label: object) -> str | float:
    """Spell a label so that "Repaid" matches "repaid", and "1" matches 1.0."""
    text = str(label).strip().casefold()
    is_number = isinstance(label, Real) and not isinstance(label, bool)
    return float(text) if is_number or re.fullmatch(r"[-+]?\d+(\.\d*)?", text) else text


def _give_payoffs(column: _Column) -> str:
    labels = [text for text in column.labels()[1] if text]
    shown = ", ".join(f"{label!r:.40}: ..." for label in labels[:4])
    more = ", ..." if labels[4:] else ""
    return f"say what each label pays with payoffs={{{shown}{more}}}, or --payoff LABEL=NUMBER"


def _refuse_missing(column: _Column, is_missing: Bools) -> None:
    if is_missing.any():
        raise SettingError(
            f"the outcome {column.name!r} is missing in {is_missing.sum():,} of "
            f"{len(is_missing):,} rows: {column.cell(is_missing)}. The bandit needs the outcome of "
            "every row. Remove any row that is no case, such as a total. If you remove the refused "
            "cases, mind that a table of granted cases alone shows only those cases"
        )
