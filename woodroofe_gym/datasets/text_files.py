"""Opens the files that other people and their programs wrote, and decodes their text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, cast

from woodroofe_gym.datasets.limits import MAX_BYTES, check_bytes
from woodroofe_gym.utils.checks import SettingError

_BLOCK = 2**20
_GZIP = b"\x1f\x8b"
_SAVE_AS_TEXT = "Save it as CSV in UTF-8."


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open a file that may be read several times. An error in reading it names the file."""
    try:
        check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            yield file if file.seekable() else io.BytesIO(file.read(MAX_BYTES + 1))
    except UnicodeDecodeError as error:
        cause = f"it is not text in UTF-8, UTF-16 or Windows-1252. {_SAVE_AS_TEXT}"
        raise SettingError(f"cannot read {path}: {cause}") from error
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise SettingError(f"cannot read {path}: its gzip data is damaged: {error}") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error).strip()
        raise SettingError(f"cannot read {path}: {cause}") from error


def first_bytes(file: BinaryIO) -> bytes:
    """Return the start of a file, which tells its format, and go back to it."""
    start = file.read(32)
    file.seek(0)
    return start


@contextmanager
def text_of(file: BinaryIO) -> Iterator[TextIO]:
    """Give a stream of a file's text, unpacked, with a line feed for each kind of line end."""
    if first_bytes(file).startswith(_GZIP):
        file = cast(BinaryIO, gzip.GzipFile(fileobj=file))
    with io.TextIOWrapper(file, _encoding_of(file)) as text:
        start = text.read(_BLOCK)
        if not start.strip():
            raise ValueError("it is empty")
        if "\0" in start[:32]:
            raise ValueError(f"it is not a text file. {_SAVE_AS_TEXT}")
        text.seek(0)
        yield text


def decoded(content: bytes, errors: str = "strict") -> str:
    """Decode a text file as Excel or Notepad may have saved it. `errors` is `bytes.decode`'s."""
    return content.decode(_encoding_of(io.BytesIO(content)), errors)


def _encoding_of(file: BinaryIO) -> str:
    """Find a file's encoding block by block, so that a large file takes no memory."""
    is_utf16 = first_bytes(file).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    decoder, is_utf8 = codecs.getincrementaldecoder("utf-8")(), True
    while block := file.read(_BLOCK):
        check_bytes(file.tell())
        is_utf8 = is_utf8 and _decodes(decoder, block)
    file.seek(0)
    if is_utf16:
        return "utf-16"
    # Windows-1252 is the usual code page of Windows.
    return "utf-8-sig" if is_utf8 and _decodes(decoder, b"") else "cp1252"


def _decodes(decoder: codecs.IncrementalDecoder, block: bytes) -> bool:
    try:
        decoder.decode(block, final=not block)
    except UnicodeDecodeError:
        return False
    return True
