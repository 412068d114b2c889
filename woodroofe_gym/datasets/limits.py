"""How large a table, and the file that holds it, may be."""

from woodroofe_gym.utils.checks import SettingError

MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000
MAX_BYTES = 10**9


def check_size(rows: int, columns: int, *, is_whole: bool = True) -> None:
    """Refuse a table that is past the limits. Unless it `is_whole`, it may have more rows."""
    if columns > MAX_COLUMNS:
        raise SettingError(f"the table has {columns:,} columns, and the limit is {MAX_COLUMNS:,}")
    if rows * columns > MAX_CELLS:
        raise SettingError(
            f"the table has {'' if is_whole else 'at least '}{rows:,} rows of {columns:,} columns, "
            f"and the limit is {MAX_CELLS:,} cells"
        )


def check_bytes(size: int) -> None:
    """Refuse a file that is past the limit, as it is stored or as it unpacks."""
    if size > MAX_BYTES:
        raise SettingError(f"a file may have at most {MAX_BYTES:,} bytes, also when it is unpacked")


def most_rows(columns: int) -> int:
    """Return the number of rows that a table of this many columns may have."""
    return MAX_CELLS // max(columns, 1)
