"""The released import path of the table that a layout is given. It is defined in `taxiduck.tables`."""

from taxiduck.tables.table import Table, plain_name

__all__ = ["Table", "plain_name"]
