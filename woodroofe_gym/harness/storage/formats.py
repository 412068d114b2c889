"""The format in which each table and column of a comparison first appears.

To add either, add a format here, a sample in tests/data, and a step in migrations.py if the
folders of earlier formats imply its values. docs/files.md describes each column.
"""

from woodroofe_gym.harness.storage.csv_files import Kinds


def _of(kind: type, names: str) -> dict[str, type]:
    return dict.fromkeys(names.split(), kind)


def _intervals(names: str) -> dict[str, type]:
    return {f"{name}{end}": float for name in names.split() for end in ("", "_low", "_high")}


_AGENT, _GRADES = _of(str, "agent"), _of(float, "under_pulling over_pulling")
# New columns stand after a table's earlier ones.
ADDED_IN: dict[int, dict[str, Kinds]] = {
    1: {
        "runs": {
            **_AGENT,
            **_of(int, "train_seed run episode_seed"),
            **{"theta": float, "regret": float, "inferior": int, "reward": float},
        },
        "summary": {
            **_AGENT,
            **_of(int, "rank runs train_seeds"),
            **_intervals("regret ratio inferior regret_p95 stuck"),
            **{"knew": str, "saw_theta": bool, "training_steps": int},
        },
        "paired": {**_AGENT, "other": str, "runs": int, **_intervals("regret inferior")},
        "curves": {**_AGENT, "step": int, **_intervals("regret")},
        "quantiles": {**_AGENT, "measure": str, **_of(float, "min p05 p25 p50 p75 p95 max")},
        "seeds": {
            **{"agent": str, "train_seed": int},
            **_intervals("regret ratio"),
            **{"validation_regret": float, "weights": str},
        },
        "training": {**_AGENT, **_of(int, "train_seed steps"), **_intervals("regret")},
        "thresholds": {**_AGENT, **_of(int, "train_seed step"), **_of(float, "learned optimal")},
    },
    2: {
        "runs": _GRADES,
        "summary": {
            **_intervals("expected_regret"),
            **_GRADES,
            **{"rank_low": int, "rank_high": int, "graded": bool, "independent": bool},
            **{"unranked": str, "runs_needed": int, "trained_on_regret": bool},
        },
        "paired": {**_intervals("expected_regret"), "graded": bool},
        "seeds": _intervals("expected_regret"),
        "training": _intervals("expected_regret"),
        "losses": {**_AGENT, "step": int, **_GRADES},
        "choices": {
            **_AGENT,
            **_of(float, "advantage_from advantage_to"),
            **_of(int, "moves pulls"),
        },
    },
    3: {"summary": _of(bool, "wrong_model needs_train_seeds")},
}
FORMAT_VERSION = max(ADDED_IN)


def columns_in(format_version: int) -> dict[str, dict[str, type]]:
    """The tables of that format, and the type of each of their columns."""
    tables: dict[str, dict[str, type]] = {}
    for version in range(1, format_version + 1):
        for name, columns in ADDED_IN[version].items():
            tables.setdefault(name, {}).update(columns)
    return tables


COLUMNS = columns_in(FORMAT_VERSION)
