"""Why a file could not be read, in words that can follow its name."""

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.tables.limits import MOST_LINE_BYTES

GET_IT_AGAIN = "Download or copy it again."
READ_ERRORS = (TaxiduckError, duckdb.Error, UnicodeDecodeError, OSError)
"""What opening or scanning a table may raise because of the file."""


def cause_of(error: Exception) -> str:
    if isinstance(error, TaxiduckError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    if "Give --" in first_line:  # raised by our own SQL
        return first_line.removeprefix("Invalid Input Error: ")
    if "Maximum line size" in str(error):
        return f"it has a line longer than the limit of {MOST_LINE_BYTES >> 20} MB."
    return f"it cannot be read ({first_line})."
