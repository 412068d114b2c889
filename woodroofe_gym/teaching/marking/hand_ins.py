"""Sorts the entries of a class's folder or zip into one hand-in for each student."""

import dataclasses
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from woodroofe_gym.teaching.marking import platforms
from woodroofe_gym.teaching.marking.platforms import BLACKBOARD, CANVAS, GRADESCOPE, NONE, Sent
from woodroofe_gym.teaching.marking.unpacking import HandInError, Upload
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.checks import SettingError

# Canvas adds a number to a name that the student has used before, and a UUID once it is past 7.
_UUID = r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
_USED_BEFORE = re.compile(rf"(?<=.)-(\d\d?|{_UUID})(?=(\.[^\W\d]\w*)*$)")
_LONGEST_NAME = 220  # In bytes, so that the name of a student's page fits the file system.


@dataclass(frozen=True)
class HandIn:
    student: str  # Unique in its class, and fit to name a file.
    uploads: tuple[tuple[Upload, str], ...]  # Each with its place in the hand-in.
    platform: str = NONE
    student_id: str = ""
    remarks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # Remarks for the teacher alone.
    ages: dict[str, int] = field(default_factory=dict)  # By place: how many attempts came later.


def hand_ins_of(source: Path, platform: str | None = None) -> list[HandIn]:
    """Read a class's folder or zip, as `platform` lays it out, or as its entries' names show."""
    if platform is not None:
        platform = checks.choice("platform", platform, platforms.PLATFORMS)
    uploads = _uploads_in(source, platform)
    submitters: dict[str, list[str]] = {}
    listing = next((each for each in uploads if each.name == platforms.GRADESCOPE_LIST), None)
    if listing and platform in (None, GRADESCOPE):
        uploads.remove(listing)
        submitters = platforms.gradescope_ids(listing)
    if not uploads:
        raise SettingError(f"{source} holds no hand-in")

    by_owner = defaultdict(list)
    for sent in platforms.read_names(uploads, platform):
        if sent.upload.name in submitters:
            sent = sent._replace(platform=GRADESCOPE)
        by_owner[sent.owner or sent.upload].append(sent)
    _check_layout(list(by_owner.values()), source, platform)
    return _one_for_each_student([_put_together(each) for each in by_owner.values()], submitters)


def hand_in_at(path: Path) -> HandIn:
    """Read one hand-in, as it would be read in a class's folder."""
    if not path.exists():
        raise SettingError(f"the hand-in {path} does not exist")
    path = path.resolve()
    return _put_together(platforms.read_names([Upload(path.parent, (path.name,), path.is_dir())]))


def one_line(text: str) -> str:
    """Replace control characters, and the bytes of a file's name that are not valid text."""
    return "".join("_" if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _uploads_in(source: Path, platform: str | None) -> list[Upload]:
    if not (source.is_dir() or (source.is_file() and source.suffix.lower() == ".zip")):
        raise SettingError(f"{source} is not a folder or a zip of hand-ins")
    try:
        uploads = Upload(source.absolute()).entries()
        if len(uploads) == 1 and uploads[0].is_folder:  # The hand-ins may be inside it.
            (folder,) = uploads
            inside = folder.entries()
            is_export = any(each.name == platforms.GRADESCOPE_LIST for each in inside)
            if is_export or (source.is_file() and not _is_a_students(folder)):
                return inside
    except HandInError as error:
        raise SettingError(str(error)) from error
    if len(uploads) == 1 and source.is_dir() and platform != NONE:
        _check_is_no_download(source / uploads[0].name)
    return uploads


def _is_a_students(folder: Upload) -> bool:
    is_gradescopes = platforms.GRADESCOPE_FOLDER.fullmatch(folder.name)
    return bool(is_gradescopes or platforms.read_name(folder).owner)


def _check_is_no_download(only_entry: Path) -> None:
    try:
        inside = platforms.read_names(Upload(only_entry).entries())
    except HandInError:  # It is neither a folder nor a zip that can be read.
        return
    if len({each.owner for each in inside if each.owner}) > 1:
        raise SettingError(
            f"the only entry, {only_entry}, looks like a whole download: give its path. If it is "
            "one student's hand-in, pass --platform none"
        )


def _check_layout(students: list[list[Sent]], source: Path, platform: str | None) -> None:
    found = {entries[0].platform for entries in students}
    if platform not in (None, NONE) and platform not in found:
        needs = f", or {platforms.GRADESCOPE_LIST} is missing" if platform == GRADESCOPE else ""
        raise SettingError(
            f"no entry of {source} is named as {platform} names them{needs}. The first is "
            f"{one_line(students[0][0].upload.name)}. If each is one student's, pass "
            "--platform none"
        )
    if platform is None and (merged := platforms.doubtful_merge(students)):
        first, second = (one_line(each.upload.name) for each in merged[:2])
        raise SettingError(
            f"cannot tell whether {len(merged)} entries, such as {first} and {second}, are one "
            f"student's. If they are, pass --platform {merged[0].platform}. If each entry is "
            "another student's, pass --platform none"
        )


def _put_together(entries: list[Sent]) -> HandIn:
    """Make one hand-in of a student's entries, in which each file has its original name."""
    own = sorted((each for each in entries if each.file is not None), key=lambda each: each.order)
    own = own or entries[:1]  # A student who sent no file still gets a row.
    first = own[0]
    places, remarks = _places_of(own)
    ages = {}
    if first.platform == BLACKBOARD:  # No other platform's download holds several attempts.
        attempts = sorted({each.order for each in own}, reverse=True)
        ages = {place: attempts.index(each.order) for place, each in places.items()}
    return HandIn(
        student=_stem(first.upload) if len(own) == 1 else _as_name(first.owner),
        uploads=tuple((each.upload, place) for place, each in places.items()),
        platform=first.platform,
        student_id=first.student_id,
        remarks=tuple(remarks),
        notes=("Canvas calls it LATE.",) if any(each.is_late for each in entries) else (),
        ages=ages,
    )


def _places_of(entries: list[Sent]) -> tuple[dict[str, Sent], list[str]]:
    """Give each entry its place in the hand-in, and remark on a name that was sent again."""
    versions = defaultdict(list)
    for each in entries:
        versions[each.file or ("" if each.upload.is_folder else each.upload.name)].append(each)
    originals = Counter(_USED_BEFORE.sub("", name) for name in versions)
    places, remarks = {}, []
    for name, (*earlier, latest) in versions.items():
        original = _USED_BEFORE.sub("", name)
        # Other files know helper-1.py as helper.py. But part-1.py and part-2.py are two files.
        is_free = originals[original] == 1 and original not in versions
        is_renamed = latest.platform == CANVAS and is_free
        if is_renamed:
            places[original] = latest
        if not (is_renamed and platforms.CODE.search(name)):  # It may be the student's own name.
            places[name] = latest
        if earlier:
            count = len(earlier) + 1
            remarks.append(
                f"{name} was sent {count} times, and the latest is used: {latest.upload.name}."
            )
    return places, remarks


def _one_for_each_student(found: list[HandIn], submitters: dict[str, list[str]]) -> list[HandIn]:
    """Give each member of a group a copy, and each copy a name of its own."""
    counts = Counter(_folded(each.student) for each in found)
    hand_ins, taken = [], set()
    for each in found:
        name, notes, entry = each.student, [*each.notes], each.uploads[0][0].name
        if counts[_folded(name)] > 1:  # Their suffixes may tell them apart.
            name = _as_name(entry)
            notes.append("Another hand-in has the same name.")
        ids = [one_line(text) for text in submitters.get(entry, [each.student_id])]
        if len(ids) > 1:
            notes.append(f"It is the hand-in of a group: {', '.join(ids)}.")
        for student_id in ids:
            student, copies = name, 1
            while _folded(student) in taken:
                copies += 1
                student = f"{name} ({copies})"
            taken.add(_folded(student))
            own = dataclasses.replace(each, student=student, student_id=student_id, notes=(*notes,))
            hand_ins.append(own)
    return hand_ins


def _stem(upload: Upload) -> str:
    return _as_name(upload.name if upload.is_folder else platforms.SUFFIX.sub("", upload.name))


def _as_name(text: str) -> str:
    return one_line(text).encode()[:_LONGEST_NAME].decode(errors="ignore")


def _folded(name: str) -> str:
    """Fold a name as Windows and macOS do when they compare files."""
    return unicodedata.normalize("NFC", name).casefold()
