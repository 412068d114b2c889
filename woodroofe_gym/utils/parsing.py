"""Reads `key=value` settings as people type them."""

import re
from collections.abc import Iterable
from typing import Any

from woodroofe_gym.utils.checks import SettingError, distinct

_NEXT_PAIR = re.compile(r",(?=\s*[A-Za-z_][\w-]*\s*=)")


def parse_value(text: str) -> Any:
    """A number (`100_000`, `1e5`, `1/12`), true or false, a list in brackets, or else the text."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith("[") and text.endswith("]"):
        items = text[1:-1].strip().removesuffix(",")
        return [parse_value(item) for item in items.split(",")] if items else []
    for read in (int, float, _fraction):
        try:
            return read(text.replace("\N{MINUS SIGN}", "-"))
        except (ValueError, ZeroDivisionError):
            continue
    return text


def parse_pairs(pairs: Iterable[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        key = key.strip()
        if not (key and equals and value.strip()):
            raise SettingError(f"expected KEY=VALUE, got {pair!r}")
        distinct([*settings, key])
        settings[key] = parse_value(value)
    return settings


def parse_parameters(text: str) -> dict[str, Any]:
    """`key=value,key=value`. A comma inside a value, such as a path, stays in it."""
    return parse_pairs(_NEXT_PAIR.split(text)) if text.strip() else {}


def _fraction(text: str) -> float:
    numerator, denominator = text.split("/")
    return float(numerator) / float(denominator)
