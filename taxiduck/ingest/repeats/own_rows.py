"""Which of a table's rows and columns are compared in the search for copies."""

import re

from taxiduck.tables.table import Table, plain_name

_ROW_NUMBER = re.compile(r"|index|level_0|index_level_0|unnamed_\d+|column\d*|row|row_?(id|num|number)")


def usable(read: dict[str, str]) -> str:
    return " AND ".join(f"({read[flag]}) IS NOT true" for flag in ("broken", "filtered") if flag in read) or "true"


def own_columns(table: Table) -> list[str]:
    """Without row numbers, which tell copies apart."""
    return [column for column in table.types if table.headerless or not _ROW_NUMBER.fullmatch(plain_name(column))]
