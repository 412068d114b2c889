"""Copies a hand-in's files out of its folders and zips, within limits."""

import contextlib
import hashlib
import os
import stat
import zipfile
import zlib
from collections.abc import Iterator
from lzma import LZMAError
from pathlib import Path, PurePath, PureWindowsPath
from typing import IO

from woodroofe_gym.studies.marking.hand_ins import is_hidden

MAX_MEGABYTES = 200
MAX_FILES = 2000
MAX_ZIP_DEPTH = 3
_WORTH_UNZIPPING = (".py", ".py.txt", ".ipynb", ".zip")  # An SB3 model is a zip with none of them.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError, ValueError)
_UTF8_NAME = 0x800


class HandInError(Exception):
    """Why a hand-in cannot be played."""


def unpack(source: Path, home: Path) -> list[str]:
    """Fill the folder `home` with plain files. Returns remarks on what was left out."""
    unpacker = _Unpacker()
    try:
        for path, name in _files_of(source, unpacker.links):
            with path.open("rb") as file:
                unpacker.add(file, home / name)
        unpacker.unzip_all()
    except OSError as error:
        which = f" {Path(error.filename).name}" if error.filename else ""
        raise HandInError(f"cannot unpack{which}: {error.strerror or error}") from error
    if unpacker.links:
        return [f"Links were not followed: {', '.join(unpacker.links[:5])}."]
    return []


def content_digest(source: Path) -> str:
    """Changes with the name or the content of any file. Empty for what `unpack` cannot copy."""
    digest, size = hashlib.sha256(), 0
    try:
        for count, (path, name) in enumerate(_files_of(source, []), 1):
            size += path.stat().st_size
            _check_limits(count, size)
            with path.open("rb") as file:
                digest.update(os.fsencode(name) + hashlib.file_digest(file, "sha256").digest())
    except (HandInError, OSError):
        return ""
    return digest.hexdigest()


def _files_of(source: Path, links: list[str]) -> Iterator[tuple[Path, PurePath]]:
    """Each file, with its place in the hand-in. Links that could lead out of it go to `links`."""
    if source.is_file():
        yield source, PurePath(source.name)
        return
    if not source.is_dir():
        raise HandInError("it is neither a file nor a folder")

    def refuse(error: OSError) -> None:
        raise error

    for folder, folders, files in os.walk(source, onerror=refuse):
        here = Path(folder)
        folders[:] = sorted(name for name in folders if not _is_tooling(here / name))
        for path in (here / name for name in sorted(folders + files)):
            if path.is_file() and path.resolve().is_relative_to(source.resolve()):
                yield path, path.relative_to(source)
            elif path.is_symlink():
                links.append(path.relative_to(source).as_posix())


def _is_tooling(folder: Path) -> bool:
    return is_hidden(folder.name) or (folder / "pyvenv.cfg").exists()


def _check_limits(files: int, size: int) -> None:
    if files > MAX_FILES:
        raise HandInError(f"it holds more than the limit of {MAX_FILES:,} files")
    if size > MAX_MEGABYTES * 10**6:
        raise HandInError(f"unpacked, it is larger than the limit of {MAX_MEGABYTES} MB")


class _Unpacker:
    """Counts what is really written, since a zip can understate it."""

    def __init__(self) -> None:
        self.links: list[str] = []
        self._files, self._size = 0, 0
        self._zips: list[Path] = []

    def add(self, file: IO[bytes], target: Path) -> None:
        self._files += 1
        _check_limits(self._files, self._size)
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("wb") as copy:
            while chunk := file.read(2**20):
                self._size += len(chunk)
                _check_limits(self._files, self._size)
                copy.write(chunk)
        if target.suffix.lower() == ".zip" and not is_hidden(target.name):
            self._zips.append(target)

    def unzip_all(self) -> None:
        """Each zip that holds code becomes a folder beside it."""
        for depth in range(1, MAX_ZIP_DEPTH + 2):
            zips, self._zips = self._zips, []
            for path in zips:
                try:
                    with zipfile.ZipFile(path) as archive:
                        self._unzip(archive, path, depth)
                except _ZIP_ERRORS as error:
                    cause = "it needs a password" if "password" in str(error) else error
                    raise HandInError(f"cannot unzip {path.name}: {cause}") from error

    def _unzip(self, archive: zipfile.ZipFile, path: Path, depth: int) -> None:
        names = [_member_path(member) for member in archive.infolist()]
        if not any(name.name.lower().endswith(_WORTH_UNZIPPING) for name in names):
            return
        if depth > MAX_ZIP_DEPTH:
            raise HandInError(f"its zips are nested more than {MAX_ZIP_DEPTH} deep")
        folder = path.with_suffix("")
        while folder.exists():
            folder = folder.with_name(f"{folder.name}-unzipped")
        environments = {name.parent for name in names if name.name == "pyvenv.cfg"}
        for name, member in zip(names, archive.infolist(), strict=True):
            if name.anchor or ".." in name.parts or not _is_inside(folder, name):
                raise HandInError(f"{path.name} holds a path outside its folder: {name.as_posix()}")
            is_tooling = any(map(is_hidden, name.parent.parts)) or environments & {*name.parents}
            if is_tooling or member.filename.endswith(("/", "\\")):
                continue
            if stat.S_ISLNK(member.external_attr >> 16):
                self.links.append(name.as_posix())
            else:
                with archive.open(member) as file:
                    self.add(file, folder.joinpath(*name.parts))


def _is_inside(folder: Path, name: PurePath) -> bool:
    """On Windows, a drive's letter in the middle of a name starts the path afresh."""
    return folder.joinpath(*name.parts).is_relative_to(folder)


def _member_path(member: zipfile.ZipInfo) -> PureWindowsPath:
    """Windows may write backslashes, and macOS writes UTF-8 without saying so."""
    name = member.filename
    if not member.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return PureWindowsPath(name)
