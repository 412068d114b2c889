"""Compares the names of columns, and the texts in them, as a reader would."""

import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

from woodroofe_gym.datasets.number_cells import is_number
from woodroofe_gym.utils.checks import SettingError, spelling

UNNAMED = "Unnamed: "  # pandas too gives a column without a name this one, with its place.
ADD_A_HEADER = "add a line of names, or pass pandas.read_csv(path, header=None)"


def text_key(text: str) -> str:
    """Spell a text in one letter case, and in one of Unicode's ways to write an accent."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold())


def name_key(name: str) -> str:
    """Spell a name so that a typed one matches a heading that a spreadsheet has wrapped."""
    return spelling(unicodedata.normalize("NFC", " ".join(name.split())))


def require_columns(columns: Collection[Any], names: Iterable[str]) -> None:
    """Refuse a table that lacks one of `names`."""
    texts = [str(column) for column in columns]
    keys = set(map(name_key, texts))
    for name in names:
        if name_key(name) not in keys:
            found = ", ".join(texts)
            message = f"the table has no column {name!r}; its columns are: {found:.200}"
            if any(map(is_number, texts)) or len(keys) < len(texts) / 2:
                message += f". If the file has no header, {ADD_A_HEADER}"
            raise SettingError(message)
