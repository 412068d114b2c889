"""How large a table, and the file that holds it, may be."""

from woodroofe_gym.utils.checks import SettingError

MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000
MAX_BYTES = 10**9


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    if excess := _excess(rows, columns):
        raise SettingError(f"the table has {excess}")


def check_size_so_far(rows: int, columns: int) -> None:
    """Refuse a dataset as soon as the part that was counted is past the limits."""
    if excess := _excess(rows, columns):
        raise SettingError(
            f"the table has at least {excess}. Use fewer rows, or fewer columns with keep"
        )


def _excess(rows: int, columns: int) -> str | None:
    if columns > MAX_COLUMNS:
        return f"{columns:,} columns, and the limit is {MAX_COLUMNS:,}"
    if rows * columns > MAX_CELLS:
        return f"{rows:,} rows of {columns:,} columns, and the limit is {MAX_CELLS:,} cells"
    return None


def check_bytes(size: int) -> None:
    """Refuse a file that is past the limit, as it is stored or as it unpacks."""
    if size > MAX_BYTES:
        raise SettingError(f"a file may have at most {MAX_BYTES:,} bytes, also when it is unpacked")


def most_rows(columns: int) -> int:
    """Return the number of rows that a table of this many columns may have."""
    return MAX_CELLS // max(columns, 1)
