"""Which columns of a dataset the user asks for, and for what."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from woodroofe_gym.datasets.limits import check_size
from woodroofe_gym.datasets.names import name_key
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError


@dataclass(frozen=True)
class Selection:
    """The arguments of `read_table` that name columns."""

    outcome: str
    parts: str | None = None
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] | None = None
    categorical: tuple[str, ...] = ()

    @classmethod
    def typed(cls, outcome: Any, parts: Any, drop: Any, keep: Any, categorical: Any) -> Self:
        """Take the arguments as they were given, where one name may stand for a list of it."""
        if parts is not None and not isinstance(parts, str | int):
            raise SettingError(f"read_table's parts must name a column, got {parts!r:.80}")
        return cls(
            str(outcome).strip(),
            None if parts is None else str(parts).strip(),
            _names(drop),
            None if keep is None else _names(keep),
            _names(categorical),
        )

    def places(self, names: Sequence[str]) -> list[int]:
        """Return the places of the columns to read. Those without a name are among them."""
        finder = _Finder(names)
        needed = {"", *finder.all_of([self.outcome, self.parts]), *self._covariates(finder)}
        return [place for place, name in enumerate(names) if name in needed]

    def check_size(self, names: Sequence[str], rows: int = 0) -> int:
        """Refuse a dataset that is too large before it is read. Return its number of covariates."""
        covariates = len(self._covariates(_Finder(names)) - {""})
        try:
            check_size(rows, covariates)
        except SettingError as error:
            raise SettingError(f"{error}. Choose fewer columns with keep, or --keep") from None
        return covariates

    def among(self, names: Sequence[str]) -> "Selection":
        """Return this selection in the dataset's own spelling, or say all that is wrong with it."""
        finder = _Finder(names)
        found = Selection(
            finder.one(self.outcome),
            None if self.parts is None else finder.one(self.parts),
            finder.each(self.drop),
            None if self.keep is None else finder.each(self.keep),
            finder.each(self.categorical),
        )
        if faults := finder.faults or found._contradictions():
            raise SettingError("\n".join(faults))
        return found

    def is_covariate(self, name: str) -> bool:
        """Tell whether a column is to be encoded. The names must be the dataset's own."""
        is_kept = self.keep is None or name in self.keep
        return is_kept and name not in (self.outcome, self.parts) and name not in self.drop

    def _covariates(self, finder: "_Finder") -> set[str]:
        kept = finder.names if self.keep is None else finder.all_of(self.keep)
        return kept - finder.all_of([self.outcome, self.parts, *self.drop])

    def _contradictions(self) -> list[str]:
        faults = []
        if self.outcome in self.drop:
            faults.append(f"{self.outcome!r} is the outcome, so it cannot be dropped")
        if self.outcome == self.parts:
            faults.append(f"{self.outcome!r} is the outcome, so it cannot name the parts")
        for argument, names in (("keep", self.keep or ()), ("categorical", self.categorical)):
            for name in names:
                if cause := self._why_no_covariate(name):
                    faults.append(f"{argument} lists covariates, but {name!r} {cause}")
        return faults

    def _why_no_covariate(self, name: str) -> str | None:
        if name == self.outcome:
            return "is the outcome"
        if name == self.parts:
            return "names the parts"
        if name in self.drop:
            return "is dropped"
        return None if self.is_covariate(name) else "is not in keep"


class _Finder:
    """Looks up typed names among a dataset's. The very name comes before another spelling."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = set(names)
        self.faults: list[str] = []
        self._by_key: dict[str, list[str]] = {}
        for name in dict.fromkeys(names):
            self._by_key.setdefault(name_key(name), []).append(name)

    def all_of(self, typed: Iterable[str | None]) -> set[str]:
        return {name for each in typed if each is not None for name in self._matches(each)}

    def each(self, typed: Iterable[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(self.one, typed)))

    def one(self, typed: str) -> str:
        """Return the column that is meant. If none or several are, note that in `faults`."""
        matches = self._matches(typed)
        if len(matches) > 1:
            self.faults.append(f"{typed!r} may mean column {matches[0]!r} or {matches[1]!r}")
        elif not matches:
            try:
                checks.choice("column", typed, [alike[0] for alike in self._by_key.values()])
            except SettingError as error:
                self.faults.append(f"{error!s:.600}")
        return matches[0] if matches else typed

    def _matches(self, typed: str) -> list[str]:
        return [typed] if typed in self.names else self._by_key.get(name_key(typed), [])


def _names(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    is_one_name = isinstance(given, str) or not isinstance(given, Iterable)
    return tuple(str(name).strip() for name in ([given] if is_one_name else given))
