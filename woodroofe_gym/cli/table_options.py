"""--table and the flags that go with it, which together stand for an env and its keywords."""

from typing import Any

from woodroofe_gym.core.problem import tidy_keywords
from woodroofe_gym.registration import environment_id
from woodroofe_gym.utils.checks import SettingError
from woodroofe_gym.utils.parsing import parse_value

_ENV = "Woodroofe-v0"
_FLAGS = {
    "outcome": "--outcome",
    "payoffs": "--payoff",
    "drop": "--drop",
    "keep": "--keep",
    "categorical": "--categorical",
    "parts": "--parts",
}
_KEYWORDS = ("order", "split")  # These flags are also keywords, and serve a shipped table too.


def with_table(given: dict[str, Any]) -> dict[str, Any]:
    """Replace these options among a command's by `env` and `keywords`, and print what was read."""
    arguments = {
        k: v for k, v in given.items() if k not in ("context", "table", *_FLAGS, *_KEYWORDS)
    }
    typed = _typed_keywords(given)
    if not given.get("table"):
        if flags := [flag for name, flag in _FLAGS.items() if given.get(name)]:
            raise SettingError(f"{flags[0]} needs --table")
        return arguments | ({"keywords": typed} if typed else {})
    if not given.get("outcome"):
        raise SettingError("--table needs --outcome, the column that says what a pull pays")
    env_is_typed = given["context"].get_parameter_source("env").name != "DEFAULT"
    if env_is_typed and environment_id(given["env"]) != _ENV:
        raise SettingError(f"--table plays {_ENV}: leave out --env, and give keywords with --set")
    if clashes := typed.keys() & {"covariates", "outcomes"}:
        raise SettingError(f"--table gives the {min(clashes)}, so --set cannot")

    # Only now, so that --help stays quick.
    from woodroofe_gym.datasets.selection import Selection
    from woodroofe_gym.datasets.user_table import encode_table
    from woodroofe_gym.harness.report.terminal import paragraph

    payoffs = _payoffs(given["payoffs"]) if given.get("payoffs") else None
    selection = Selection.typed(
        given["outcome"],
        parts=given.get("parts"),
        drop=given.get("drop"),
        keep=given.get("keep") or None,
        categorical=given.get("categorical"),
    )
    order, split = typed.pop("order", None), typed.pop("split", None)
    keywords, uses = encode_table(given["table"], selection, payoffs, order, split)
    rows, columns = keywords["covariates"].shape
    print(f"{given['table']}: {rows:,} rows, with {columns:,} columns after encoding")
    for use, names in uses.items():
        print(paragraph(f"  {use}: {', '.join(names)}", indent=4), end="")
    print(flush=True)
    return arguments | {"env": _ENV, "keywords": keywords | typed}


def _typed_keywords(given: dict[str, Any]) -> dict[str, Any]:
    typed = tidy_keywords(given.get("keywords") or {})
    flags = {name: given[name] for name in _KEYWORDS if name in given}
    if twice := flags.keys() & typed.keys():
        raise SettingError(f"{min(twice)} is given twice: by --{min(twice)} and by --set")
    return typed | flags


def _payoffs(pairs: list[str]) -> dict[str, Any]:
    payoffs = {}
    for pair in pairs:
        label, _, number = pair.rpartition("=")  # A label may hold an equals sign, as in <=50K.
        if not label.strip():
            raise SettingError(f"--payoff takes LABEL=NUMBER, got {pair!r}")
        if label in payoffs:
            raise SettingError(f"--payoff gives {label!r} twice")
        payoffs[label] = parse_value(number)
    return payoffs
