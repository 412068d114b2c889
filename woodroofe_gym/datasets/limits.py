"""How large a table may be."""

from woodroofe_gym.utils.checks import SettingError

MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    if columns > MAX_COLUMNS:
        raise SettingError(f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise SettingError(
            f"the table has {rows:,} rows of {columns:,} columns, and the limit is "
            f"{MAX_CELLS:,} cells"
        )
