"""Sorts the entries of a class's folder or zip into one hand-in for each student."""

import os
import re
import unicodedata
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import yaml

from woodroofe_gym.studies.marking.unpacking import HandInError, Upload
from woodroofe_gym.utils.checks import SettingError

# How platforms name an entry. One without a `file` is the platform's own, such as a receipt.
_MOODLE = re.compile(r"(?P<name>.+)_(?P<id>\d+)_assignsubmission_(file_?(?P<file>.*)|.+)", re.S)
_BLACKBOARD = re.compile(
    r"(?P<name>.+)_(?P<id>.+)_attempt_(?P<order>\d{4}-[\d-]+)(_(?P<file>.+)|\.txt)", re.S
)
_CANVAS = re.compile(
    r"(?P<name>.+?)(_LATE|_late)?_(?P<id>\d+)_((?P<order>\d{3,})_(?P<file>.+)|(text|link)\.html)",
    re.S,
)
_GRADESCOPE_FOLDER = re.compile(r"submission_\d+")
_GRADESCOPE_LIST = "submission_metadata.yml"
_SENT_AGAIN = re.compile(r"(?<=.)-\d\d?(?=(\.[^\W\d]\w*)*$)")  # Canvas adds this to a file's name.
_SUFFIX = re.compile(r"(?<=.)((\.(py|ipynb|zip|tar))*\.\w+)$", re.IGNORECASE)
_CODE = re.compile(r"\.(py|ipynb)(\.\w+)?$|\.zip$", re.IGNORECASE)
_LONGEST_NAME = 220  # Bytes. The name of its page must fit the file system too.


@dataclass(frozen=True)
class HandIn:
    student: str  # Unique in its class, and fit to name a file.
    uploads: tuple[tuple[Upload, str], ...]  # Each with its place in the hand-in.
    student_id: str = ""
    remarks: tuple[str, ...] = ()
    note: str = ""  # A remark for the teacher alone.


class _Sent(NamedTuple):
    """An entry, with what its name says."""

    upload: Upload
    file: str | None  # Its original name if that differs, or None if the platform made it.
    owner: str = ""
    student_id: str = ""
    order: int = 0  # Higher for one that was sent later.
    from_canvas: bool = False


def hand_ins_of(source: Path) -> list[HandIn]:
    """Read a class's folder or zip. Hand-ins that would get the same name keep their suffixes."""
    uploads = _uploads_in(source)
    submitters: dict[str, list[str]] = {}
    for listing in [each for each in uploads if each.name == _GRADESCOPE_LIST]:
        uploads.remove(listing)
        submitters = _gradescope_ids(listing)
    if not uploads:
        raise SettingError(f"{source} holds no hand-in")
    by_owner = defaultdict(list)
    for sent in _read_names(uploads):
        by_owner[sent.owner or sent.upload].append(sent)
    found = [_put_together(each) for each in by_owner.values()]
    counts = Counter(_folded(each.student) for each in found)
    hand_ins, taken = [], set()
    for each in found:
        name, note, entry = each.student, "", each.uploads[0][0].name
        if counts[_folded(name)] > 1:
            name, note = _as_name(entry), "Another hand-in has the same name."
        ids = submitters.get(entry, [each.student_id])
        if len(ids) > 1:
            note = f"It is the hand-in of a group: {', '.join(ids)}."
        for student_id in ids:
            student, copies = name, 1
            while _folded(student) in taken:
                copies += 1
                student = f"{name} ({copies})"
            taken.add(_folded(student))
            hand_ins.append(
                HandIn(student, each.uploads, one_line(student_id), each.remarks, one_line(note))
            )
    return hand_ins


def hand_in_at(path: Path) -> HandIn:
    """Read one hand-in, as it would be read in a class's folder."""
    if not path.exists():
        raise SettingError(f"the hand-in {path} does not exist")
    path = path.resolve()
    return _put_together(_read_names([Upload(path.parent, (path.name,), path.is_dir())]))


def one_line(text: str) -> str:
    """Replace control characters, and the bytes of a file's name that are not valid text."""
    return "".join("_" if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def _uploads_in(source: Path) -> list[Upload]:
    if not (source.is_dir() or (source.is_file() and source.suffix.lower() == ".zip")):
        raise SettingError(f"{source} is not a folder or a zip of hand-ins")
    try:
        uploads = Upload(source.absolute()).entries()
        if len(uploads) == 1 and uploads[0].is_folder:  # It may only hold the class.
            name, inside = uploads[0].name, uploads[0].entries()
            is_students = _platform_match(name) or _GRADESCOPE_FOLDER.fullmatch(name)
            is_export = any(each.name == _GRADESCOPE_LIST for each in inside)
            if is_export or (source.is_file() and not is_students):
                return inside
    except HandInError as error:
        raise SettingError(str(error)) from error
    return uploads


def _platform_match(name: str) -> re.Match[str] | None:
    return _MOODLE.fullmatch(name) or _BLACKBOARD.fullmatch(name) or _CANVAS.fullmatch(name)


def _read_names(uploads: list[Upload]) -> list[_Sent]:
    matches = {each: _platform_match(each.name) for each in uploads}
    # Canvas gives no two files the same number, so hw_1_101_ann.py and hw_1_101_bo.py are not its.
    numbered = {(m["order"], _stem(each)) for each, m in matches.items() if m and m.re is _CANVAS}
    uses = Counter(number for number, _ in numbered if number)
    # Blackboard's task and user may both hold underscores, but the task is the same for all.
    owners = [f"{m['name']}_{m['id']}" for m in matches.values() if m and m.re is _BLACKBOARD]
    task = os.path.commonprefix(owners).rpartition("_")[0]  # noqa: RUF071, RUF100
    sent = []
    for upload, match in matches.items():
        if not match or (match.re is _CANVAS and uses[match["order"]] > 1):
            sent.append(_Sent(upload, ""))
            continue
        owner = f"{match['name']}_{match['id']}"
        student_id = (
            owner.removeprefix(f"{task}_") if task and match.re is _BLACKBOARD else match["id"]
        )
        order = int((match.groupdict().get("order") or "0").replace("-", ""))
        file = "" if match["file"] in (".", "..") else match["file"]
        sent.append(_Sent(upload, file, owner, student_id, order, match.re is _CANVAS))
    return sent


def _put_together(entries: list[_Sent]) -> HandIn:
    """Give one student's files their original names, and use the latest of each."""
    own = sorted((each for each in entries if each.file is not None), key=lambda each: each.order)
    own = own or entries[:1]  # A student who sent no file still gets a row.
    places: dict[str, Upload] = {}
    versions = defaultdict(list)
    for each in own:
        sent_as = each.file or ("" if each.upload.is_folder else each.upload.name)
        original = _SENT_AGAIN.sub("", sent_as) if each.from_canvas else sent_as
        versions[original].append(each.upload.name)
        places[original] = each.upload
        if original != sent_as and not _CODE.search(sent_as):
            places[sent_as] = each.upload  # The student may have called it weights-1.npz.
    remarks = [
        f"{name} was sent {len(sent)} times, and the latest is used: {sent[-1]}."
        for name, sent in versions.items()
        if len(sent) > 1
    ]
    student = _stem(own[0].upload) if len(own) == 1 else _as_name(own[0].owner)
    uploads = tuple((upload, place) for place, upload in places.items())
    return HandIn(student, uploads, own[0].student_id, tuple(remarks))


def _gradescope_ids(listing: Upload) -> dict[str, list[str]]:
    """Read the ids of each folder's students. One who has none is known by email or by name."""
    ids = defaultdict(list)
    try:
        # This loader builds only text, lists and dicts, so leading zeros stay and nothing runs.
        (folders,) = (yaml.load(file, yaml.BaseLoader) for _, file in listing.files([]))
        for name, folder in folders.items():
            for each in folder[":submitters"]:
                ids[name].append(each.get(":sid") or each.get(":email") or each[":name"])
    except Exception as error:  # The class can be marked without them.
        warnings.warn(f"cannot read {listing.name}, so ids are missing: {error!r}", stacklevel=4)
    return ids


def _stem(upload: Upload) -> str:
    return _as_name(upload.name if upload.is_folder else _SUFFIX.sub("", upload.name))


def _as_name(text: str) -> str:
    return one_line(text).encode()[:_LONGEST_NAME].decode(errors="ignore")


def _folded(name: str) -> str:
    """Fold a name as Windows and macOS do when they compare files."""
    return unicodedata.normalize("NFC", name).casefold()
