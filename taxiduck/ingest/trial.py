"""Try a --map on a table whose dates or numbers can be read in two ways."""

from collections.abc import Callable
from dataclasses import replace

from taxiduck.tables.errors import READ_ERRORS
from taxiduck.tables.table import Table

_CHOICES = {"date_order": ("dmy", "mdy"), "decimal": ("point", "comma")}


def options_needed(table: Table, passes: Callable[[Table], bool]) -> list[str] | None:
    """The further options with which the table passes, or None if it does not."""
    try:
        return [] if passes(table) else None
    except READ_ERRORS as error:
        for name, values in _CHOICES.items():
            if (option := f"--{name.replace('_', '-')}") in str(error) and name not in table.options:
                found = (options_needed(replace(table, options=table.options | {name: v}), passes) for v in values)
                return next(([option, *needs] for needs in found if needs is not None), None)
        raise
