"""Words the one error that lists all that is wrong with a dataset, and how to mend it."""

import shlex

from woodroofe_gym.datasets.column_kinds import Unusable
from woodroofe_gym.datasets.limits import check_size
from woodroofe_gym.datasets.selection import Selection
from woodroofe_gym.utils.checks import SettingError


def too_wide(widths: dict[str, int], rows: int) -> tuple[list[str], list[str]]:
    """Return the widest columns that must go for the rest to fit the limits, and the reason."""
    total, names, cause = sum(widths.values()), [], ""
    for name in sorted(widths, key=lambda name: -widths[name]):
        try:
            check_size(rows, total)
            break
        except SettingError as error:
            cause = cause or f"after encoding, {error}"
            cause += f". Column {name!r} alone makes {widths[name]:,}"
            names.append(name)
            total -= widths[name]
    return names, [cause] if names else []


def refusal(
    faults: list[str], unusable: list[Unusable], widest: list[str], selection: Selection
) -> SettingError:
    """List the faults and the columns. End with whole arguments, which replace those given."""
    lines = faults + [f"column {each.name!r} {each.cause}" for each in unusable]
    leaving = [each.name for each in unusable if not each.may_be_codes] + widest
    codes = [*selection.categorical, *(each.name for each in unusable if each.may_be_codes)]
    arguments = {"drop": [*selection.drop, *leaving]}
    if selection.keep is not None:
        arguments = {"keep": [name for name in selection.keep if name not in leaving]}
    arguments["categorical"] = [name for name in codes if name not in leaving]
    if unusable or widest:
        keywords = ", ".join(f"{key}={names!r}" for key, names in arguments.items() if names)
        flags = [f"--{key} {_as_typed(name)}" for key, names in arguments.items() for name in names]
        if arguments.get("keep") == []:
            lines.append("No column of keep can be used, so choose others")
        else:
            lines.append(f"To go on with these columns, use {keywords}, or {' '.join(flags)}")
    return SettingError((".\n" if len(lines) > 2 else ". ").join(lines))


def _as_typed(name: str) -> str:
    return shlex.quote(" ".join(name.split()))
