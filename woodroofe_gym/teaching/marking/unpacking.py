"""Reads the entries of a class's folder or zip, and copies a hand-in's files out, within limits."""

import contextlib
import hashlib
import io
import os
import stat
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from lzma import LZMAError
from pathlib import Path, PurePath, PureWindowsPath
from typing import IO

MAX_MEGABYTES = 200
MAX_FILES = 2000
MAX_ZIP_DEPTH = 3
_WORTH_UNZIPPING = (".py", ".py.txt", ".ipynb", ".zip")  # An SB3 model is a zip with none of them.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, LZMAError, EOFError, RuntimeError, ValueError)
_UTF8_NAME = 0x800
# Left by operating systems and by Python, and not shown by the former.
_LITTER = {"__macosx", "__pycache__", "thumbs.db", "desktop.ini"}
_OpenFiles = Iterator[tuple[PurePath, IO[bytes]]]
_Members = list[tuple[PureWindowsPath, zipfile.ZipInfo]]  # Each with its path within a folder.


class HandInError(Exception):
    """Why a hand-in cannot be played."""


@dataclass(frozen=True)
class Upload:
    """A file or a folder within `source`, which is a folder or a zip."""

    source: Path
    parts: tuple[str, ...] = ()
    is_folder: bool = True

    @property
    def name(self) -> str:
        return self.parts[-1]

    def entries(self) -> list["Upload"]:
        """List this folder, without what is hidden."""
        if self.source.is_dir():
            found = {
                each.name: each.is_dir() for each in self.source.joinpath(*self.parts).iterdir()
            }
        else:
            with _explained(self.source.name):
                archive, members = self._in_its_zip()
            for name, _ in members:
                _check_inside(name.parts[:1], archive)
            found = {
                name.parts[0]: len(name.parts) > 1 or each.is_dir()
                for name, each in members
                if name.parts
            }
        names = sorted(name for name in found if not is_hidden(name))
        return [Upload(self.source, (*self.parts, name), found[name]) for name in names]

    def files(self, links: list[str]) -> _OpenFiles:
        """Open each file, with its path from here. Links that could lead out go to `links`."""
        if self.source.is_dir():
            yield from _files_on_disk(self.source.joinpath(*self.parts), links)
        else:
            with _explained(self.source.name):
                yield from _files_in_zip(*self._in_its_zip(), links)

    def _in_its_zip(self) -> tuple[zipfile.ZipFile, _Members]:
        status = self.source.stat()
        version = status.st_mtime_ns, status.st_size
        archive, folders = _index_of(self.source, version, len(self.parts))
        return archive, folders.get(self.parts, [])


class _ClosedBetweenReads(io.RawIOBase):
    """Lets a zip's index be kept without its file, which Windows would otherwise lock."""

    def __init__(self, path: Path) -> None:
        self.name, self._position = str(path), 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        with self._opened() as file:
            return file.seek(offset, whence)

    def read(self, size: int = -1) -> bytes:
        with self._opened() as file:
            return file.read(size)

    @contextlib.contextmanager
    def _opened(self) -> Iterator[IO[bytes]]:
        with Path(self.name).open("rb") as file:
            file.seek(self._position)
            yield file
            self._position = file.tell()


@lru_cache(maxsize=1)
def _index_of(
    path: Path, _version: object, depth: int
) -> tuple[zipfile.ZipFile, dict[tuple[str, ...], _Members]]:
    """Read a class's zip once. To read it for each student would take quadratic time."""
    archive = zipfile.ZipFile(_ClosedBetweenReads(path))
    return archive, _members_by_folder(archive, depth)


Placed = Iterable[tuple[Upload, str]]  # Each with its name in the hand-in, or "" for the top.


def unpack(uploads: Placed, home: Path) -> list[str]:
    """Fill the folder `home` with plain files, and return remarks on what was left out."""
    unpacker = _Unpacker()
    for upload, place in uploads:
        with _explained(upload.name):
            unpacker.add(upload.files(unpacker.links), home / place)
    unpacker.unzip_all()
    if unpacker.links:
        return [f"Links were not followed: {', '.join(unpacker.links[:5])}."]
    return []


def content_digest(uploads: Placed) -> str:
    """Hash the name and the content of every file. It is empty for what `unpack` cannot copy."""
    digest, unpacker = hashlib.sha256(), _Unpacker()
    try:
        for upload, place in uploads:
            with _explained(upload.name):
                for name, file in upload.files([]):
                    digest.update(ascii((upload.name, place, name.as_posix())).encode())
                    for chunk in unpacker.read(file):
                        digest.update(chunk)
    except HandInError:
        return ""
    return digest.hexdigest()


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name.lower() in _LITTER


class _Unpacker:
    """Counts what is really read, since a zip can understate it."""

    def __init__(self) -> None:
        self.links: list[str] = []
        self._files, self._size = 0, 0
        self._zips: list[Path] = []

    def read(self, file: IO[bytes]) -> Iterator[bytes]:
        self._files += 1
        if self._files > MAX_FILES:
            raise HandInError(f"it holds more than the limit of {MAX_FILES:,} files")
        while chunk := file.read(2**20):
            self._size += len(chunk)
            if self._size > MAX_MEGABYTES * 10**6:
                raise HandInError(f"unpacked, it is larger than the limit of {MAX_MEGABYTES} MB")
            yield chunk

    def add(self, files: _OpenFiles, place: Path) -> None:
        for name, file in files:
            target = place.joinpath(*name.parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("wb") as copy:
                copy.writelines(self.read(file))
            if target.suffix.lower() == ".zip" and not is_hidden(target.name):
                self._zips.append(target)

    def unzip_all(self) -> None:
        """Turn each zip that holds code into a folder beside it."""
        for depth in range(1, MAX_ZIP_DEPTH + 2):
            zips, self._zips = self._zips, []
            for path in zips:
                with _opened_zip(path) as archive:
                    if not any(
                        name.lower().endswith(_WORTH_UNZIPPING) for name in archive.namelist()
                    ):
                        continue
                    if depth > MAX_ZIP_DEPTH:
                        raise HandInError(f"its zips are nested more than {MAX_ZIP_DEPTH} deep")
                    folder = path.with_suffix("")
                    while folder.exists():
                        folder = folder.with_name(f"{folder.name}-unzipped")
                    members = _members_by_folder(archive, depth=0)[()]
                    self.add(_files_in_zip(archive, members, self.links), folder)


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    """Turn an error in reading or copying the file `name` into a `HandInError`."""
    try:
        yield
    except OSError as error:
        name = Path(error.filename).name if error.filename else name
        raise HandInError(f"cannot unpack {name}: {error.strerror or error}") from error
    except _ZIP_ERRORS as error:
        cause = "it needs a password" if "password" in str(error) else error
        raise HandInError(f"cannot unzip {name}: {cause}") from error


@contextlib.contextmanager
def _opened_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    with _explained(path.name), zipfile.ZipFile(path) as archive:
        yield archive


def _files_on_disk(source: Path, links: list[str]) -> _OpenFiles:
    def refuse(error: OSError) -> None:
        raise error

    if source.is_file():
        with source.open("rb") as file:
            yield PurePath(), file
        return
    if not source.is_dir():
        raise HandInError("it is neither a file nor a folder")
    for folder, folders, files in os.walk(source, onerror=refuse):
        here = Path(folder)
        folders[:] = sorted(name for name in folders if not _is_tooling(here / name))
        for path in (here / name for name in sorted(folders + files)):
            if path.is_file() and path.resolve().is_relative_to(source.resolve()):
                with path.open("rb") as file:
                    yield path.relative_to(source), file
            elif path.is_symlink():
                links.append(path.relative_to(source).as_posix())


def _is_tooling(folder: Path) -> bool:
    return is_hidden(folder.name) or (folder / "pyvenv.cfg").exists()


def _files_in_zip(archive: zipfile.ZipFile, members: _Members, links: list[str]) -> _OpenFiles:
    environments = {name.parent for name, _ in members if name.name == "pyvenv.cfg"}
    for name, member in members:
        _check_inside(name.parts, archive)
        is_tooling = any(map(is_hidden, name.parent.parts)) or environments & {*name.parents}
        if is_tooling or member.filename.endswith(("/", "\\")):
            continue
        if stat.S_ISLNK(member.external_attr >> 16):
            links.append(name.as_posix())
        else:
            with archive.open(member) as file:
                yield name, file


def _members_by_folder(archive: zipfile.ZipFile, depth: int) -> dict[tuple[str, ...], _Members]:
    """Group the members by the first `depth` parts of their paths."""
    folders = defaultdict(list)
    for member in archive.infolist():
        parts = _member_path(member).parts
        folders[parts[:depth]].append((PureWindowsPath(*parts[depth:]), member))
    return folders


def _check_inside(parts: tuple[str, ...], archive: zipfile.ZipFile) -> None:
    """On Windows, a drive's letter starts a path afresh, also in the middle of a name."""
    if ".." in parts or PureWindowsPath(*parts).anchor:
        name = Path(str(archive.filename)).name
        raise HandInError(f"{name} holds a path outside its folder: {'/'.join(parts)}")


def _member_path(member: zipfile.ZipInfo) -> PureWindowsPath:
    """Windows may write backslashes, macOS writes UTF-8 without saying so, Dropbox a root."""
    name = member.filename
    if not member.flag_bits & _UTF8_NAME:
        with contextlib.suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return PureWindowsPath(name.lstrip("/\\"))
