"""`load`: opens the folder of a comparison or of a study."""

from pathlib import Path
from typing import Any

from woodroofe_gym.harness import comparison
from woodroofe_gym.harness.storage.csv_files import read_checked
from woodroofe_gym.harness.storage.files import PathName
from woodroofe_gym.harness.storage.formats import FORMAT_VERSION
from woodroofe_gym.harness.storage.manifest import MANIFEST, RECORD
from woodroofe_gym.utils.checks import SettingError


def load(folder: PathName) -> Any:
    """Reopen stored results, of this release or of an earlier one.

    Args:
        folder: What `compare`, `sweep`, `leaderboard`, `reproduce`, `rates` or `mark` wrote.

    Returns:
        A `Comparison` for `compare`, and a `Study` for the others.

    Raises:
        SettingError: If the folder holds no finished results, or a file of theirs is damaged.
    """
    path = Path(folder).expanduser()
    if (path / MANIFEST).exists() or not (path / RECORD).exists():
        return comparison.load(path)
    return _load_study(path)


def _load_study(folder: Path) -> Any:
    # Only now, since the studies draw their figures as they are made.
    from woodroofe_gym.studies import study, sweep_report
    from woodroofe_gym.studies.marking import report as marks_report
    from woodroofe_gym.studies.paper import rates, reproduce
    from woodroofe_gym.studies.suite import report

    kinds: dict[str, Any] = {"sweep": sweep_report, "leaderboard": report}
    kinds |= {"reproduce": reproduce, "rates": rates, "mark": marks_report}
    record, again = study.read_record(folder), f"run its command again with --out {folder}"
    if record and record["format_version"] > FORMAT_VERSION:
        raise SettingError(f"{folder} needs a newer woodroofe-gym")
    if record.get("study") not in kinds:
        raise SettingError(f"{folder / RECORD} is damaged: {again} --overwrite")
    if not study.is_complete(folder):
        raise SettingError(f"the study in {folder} is unfinished: {again}")
    # A study has the tables that it lists. Format 1 has neither that list nor digests.
    kind, tables = kinds[record["study"]], {}
    unlisted = ["leaderboard"] if record["study"] == "leaderboard" else kind.TABLES
    for name, digest in (record.get("tables") or dict.fromkeys(unlisted)).items():
        path = folder / f"{name}.csv"
        try:
            tables[name] = read_checked(path, None, digest)
            if len(tables[name].columns) < 3:
                raise ValueError("it has lost its columns")
        except (OSError, ValueError) as error:
            raise SettingError(f"cannot read {path}: {error}; {again} --overwrite") from error
    try:
        return kind.as_study(folder, tables, record)
    except KeyError as error:
        raise SettingError(f"the study in {folder} lacks {error}: {again} --overwrite") from error
