"""Reads whose file each entry of a download is, from the name that its course platform gave it."""

import os
import re
import warnings
from collections import Counter, defaultdict
from typing import NamedTuple

import yaml

from woodroofe_gym.teaching.marking.unpacking import Upload

CANVAS, MOODLE, BLACKBOARD, GRADESCOPE, NONE = PLATFORMS = (
    "canvas",
    "moodle",
    "blackboard",
    "gradescope",
    "none",
)
GRADESCOPE_LIST = "submission_metadata.yml"
GRADESCOPE_FOLDER = re.compile(r"submission_\d+")
SUFFIX = re.compile(r"(?<=.)((\.(py|ipynb|zip|tar))*\.\w+)$", re.IGNORECASE)
CODE = re.compile(r"\.(py|ipynb)(\.\w+)?$|\.zip$", re.IGNORECASE)
# An entry without a `file` is the platform's own, such as a receipt. The surest pattern is first.
_PATTERNS = {
    MOODLE: (
        r"(?P<owner>.+_(?P<id>\d+)|[^_]+)"  # The default group has a name and no id.
        r"_assignsubmission_(file_?(?P<file>.*)|.+)"
    ),
    BLACKBOARD: r"(?P<owner>.+_(?P<id>.+))_attempt_(?P<order>\d{4}-[\d-]+)(_(?P<file>.+)|\.txt)",
    CANVAS: (
        r"((?P<name>.+?)_)??(?P<late>LATE_|late_)?"  # Anonymous grading has no name.
        r"(?P<id>\d+|anon_[A-Za-z0-9]{5})_"
        r"((?P<order>\d{3,})_(?P<file>.+)|(text|link)\.html)"
    ),
}


class Sent(NamedTuple):
    """An entry, with what its name says."""

    upload: Upload
    file: str | None = ""  # Its original name if that differs, or None if the platform made it.
    platform: str = NONE
    owner: str = ""
    student_id: str = ""
    order: int = 0  # Higher for one that was sent later.
    is_late: bool = False


def read_names(uploads: list[Upload], platform: str | None = None) -> list[Sent]:
    """Read the entries as `platform` names them. By default, any platform may have named each."""
    entries = [read_name(each, platform) for each in uploads]
    if platform is None:
        entries = _without_false_canvas(entries)
    # Blackboard's task and user may both hold underscores, but the task is the same for all.
    owners = [each.owner for each in entries if each.platform == BLACKBOARD]
    task = os.path.commonprefix(owners).rpartition("_")[0]  # noqa: RUF071, RUF100
    for index, each in enumerate(entries):
        if task and each.platform == BLACKBOARD:
            entries[index] = each._replace(student_id=each.owner.removeprefix(f"{task}_"))
    return entries


def read_name(upload: Upload, platform: str | None = None) -> Sent:
    for name, pattern in _PATTERNS.items():
        match = re.fullmatch(pattern, upload.name, re.DOTALL)
        if not match or platform not in (None, name):
            continue
        parts = match.groupdict()
        owner = parts.get("owner") or "_".join(filter(None, (parts["name"], parts["id"])))
        order = int((parts.get("order") or "0").replace("-", ""))
        file = "" if parts["file"] in (".", "..") else parts["file"]
        return Sent(upload, file, name, owner, parts["id"] or "", order, bool(parts.get("late")))
    return Sent(upload)


def doubtful_merge(students: list[list[Sent]]) -> list[Sent]:
    """Return entries that were put together as one student's, and may well be several students'.

    Students' own names, such as hw_3_20231234_alice.py, can look just like those of Canvas.
    """
    own_files = [[each for each in entries if each.file is not None] for entries in students]
    if len(students) == 1 and len(own_files[0]) > 1:
        return own_files[0]
    from_canvas = [entries for entries in students if entries[0].platform == CANVAS]
    is_minority = 2 * len(from_canvas) < len(students)
    names_of_id = Counter(entries[0].student_id for entries in from_canvas)
    for entries in from_canvas:
        if len(entries) > 1 and (is_minority or names_of_id[entries[0].student_id] > 1):
            return entries
        code = [each for each in entries if CODE.search(each.upload.name)]
        if len(code) > max(2, len(from_canvas)):  # One student would have most programs.
            return code
    return []


def gradescope_ids(listing: Upload) -> dict[str, list[str]]:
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


def _without_false_canvas(entries: list[Sent]) -> list[Sent]:
    """Read an entry as one hand-in if Canvas cannot have named it."""
    from_canvas = [each for each in entries if each.platform == CANVAS]
    # Canvas gives no two files the same number, so hw_1_101_ann.py and hw_1_101_bo.py are not its.
    numbered = {(each.order, SUFFIX.sub("", each.upload.name)) for each in from_canvas}
    uses = Counter(number for number, _ in numbered if number)
    false = {each for each in from_canvas if uses[each.order] > 1}
    # Canvas hides all names or none, so a bare number among other entries is no Canvas id.
    anonymous = {each for each in from_canvas if each.owner.isdigit()}
    if len(anonymous) < len(entries):
        false |= anonymous
    return [Sent(each.upload) if each in false else each for each in entries]
