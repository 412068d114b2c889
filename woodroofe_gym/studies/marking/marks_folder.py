"""The folder that `mark` writes: which marks may be kept, and which may be replaced."""

import dataclasses
import itertools
import json
import warnings
from dataclasses import dataclass
from pathlib import Path

from woodroofe_gym.harness.loading.failure import out_of_time
from woodroofe_gym.harness.storage.files import sha256_of, write_file
from woodroofe_gym.studies.marking.hand_ins import one_line
from woodroofe_gym.studies.marking.play import FAILED, Mark
from woodroofe_gym.studies.study import Record, read_record

SUBFOLDERS = ("feedback", "logs", "marked", "built-in")


@dataclass(frozen=True)
class Kept:
    """A mark, with all that it depends on."""

    student: str
    entry: str  # Its name in the teacher's folder.
    digest: str
    settings: Record
    mark: Mark

    def outdated(self, digests: dict[str, str], settings: Record) -> str | None:
        """What it is, in words, if it does not hold for these entries and settings."""
        old = self.settings | self.settings["keywords"] | self.settings["versions"]
        new = settings | settings["keywords"] | settings["versions"]
        changed = [name for name in old | new if old.get(name) != new.get(name)]
        if new["time_limit"] >= old["time_limit"] and self.mark.status != FAILED:
            changed = [name for name in changed if name != "time_limit"]
        for name in changed:
            if name not in ("keywords", "versions"):
                change = f"{name} was {old.get(name)!s:.40}, now {new.get(name)!s:.40}"
                return f"marks made with other settings ({change})"
        if self.entry not in digests:
            return f"a mark for {one_line(self.entry)}, which is no longer among the hand-ins"
        if self.digest != digests[self.entry]:
            return f"a mark for an earlier version of {one_line(self.entry)}"
        return None

    @property
    def is_final(self) -> bool:
        """A failure is tried again, since a package may have been installed. A timeout is not."""
        timed_out = out_of_time(self.settings["time_limit"]) in self.mark.remark
        return self.mark.status != FAILED or timed_out


@dataclass(frozen=True)
class MarksFolder:
    path: Path

    def page_of(self, student: str) -> Path:
        return self.path / "feedback" / f"{student}.html"

    def log_of(self, student: str) -> Path:
        return self.path.absolute() / "logs" / f"{student}.log"

    def kept(self) -> dict[str, Kept]:
        """By student. A mark whose file is damaged is simply made again."""
        kept = {}
        for path in self.path.glob("marked/*.json"):
            try:
                values = json.loads(path.read_bytes())
                each = Kept(**values | {"mark": Mark(**values["mark"])})
            except (OSError, KeyError, TypeError, ValueError):
                continue
            if path == self._file_of(each.student):
                kept[each.student] = each
        return kept

    def keep(self, kept: Kept, page: str) -> None:
        write_file(self.page_of(kept.student), page)
        write_file(self._file_of(kept.student), json.dumps(dataclasses.asdict(kept)))

    def forget(self, student: str) -> None:
        for path in (self._file_of(student), self.page_of(student), self.log_of(student)):
            path.unlink(missing_ok=True)

    def would_lose(self, digests: dict[str, str], settings: Record) -> str | None:
        """What marking these entries here would replace, in words. A failure is no loss."""
        marked = [each for each in self.kept().values() if each.mark.status != FAILED]
        return next(filter(None, (each.outdated(digests, settings) for each in marked)), None)

    def written_digest(self) -> str | None:
        """That of marks.csv as we last wrote it."""
        digest: str | None = read_record(self.path).get("tables", {}).get("marks")
        return digest

    def save_edits(self, written_digest: str | None) -> None:
        """Give marks.csv another name if it is not as we wrote it."""
        table = self.path / "marks.csv"
        if not table.exists() or sha256_of(table) == written_digest:
            return
        names = (self.path / f"marks-edited-{number}.csv" for number in itertools.count(1))
        copy = table.rename(next(name for name in names if not name.exists()))
        warnings.warn(f"{table} was edited, so your version is kept as {copy.name}", stacklevel=3)

    def _file_of(self, student: str) -> Path:
        return self.path / "marked" / f"{student}.json"
