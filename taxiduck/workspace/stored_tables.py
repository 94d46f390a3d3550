"""What each file in sql/stored declares of its table: its key, its retention, and what a rebuild does to it.

The declaration is TOML, in the file's header:

    -- key = ["issued_at", "model", "service"]
    -- retention = { owner = "model", setting = "keep", age = "issued_at", clock = "data" }
    -- on_rebuild = "clear"
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal
from urllib.parse import parse_qsl, urlencode

import msgspec

from taxiduck.workspace.sql_files import read_sql

Key = Mapping[str, object]
"""The values that all rows of a part have in some columns."""


@dataclass(frozen=True)
class Retention:
    """With nothing set, a part stays until one with the same key replaces it."""

    owner: Literal["source", "model"] | None = None
    """Removing the source or the model deletes its rows."""
    parent: str | None = None
    """A table with the same key. Their parts make up one result, and are deleted together."""
    setting: Literal["keep", "keep_dispatch_runs"] | None = None
    """The setting that says how old rows may get."""
    age: str | None = None
    """The column that dates a row. Without one, it is as old as its file."""
    clock: Literal["wall", "data"] = "wall"
    """Ages are counted back from now, or from the end of the data."""


class StoredTable(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    key: tuple[str, ...]
    """What the rows of one part have in common. Each part is a file, and a table with no key has one part."""
    retention: Retention
    on_rebuild: Literal["recompute", "reread", "clear", "keep"]
    """recompute: made again from the sources' rows.
    reread: read again from the user's file, and kept if that is gone.
    clear: deleted if the areas, the step or the time zone change.
    keep: left as it is.
    """

    @property
    def holds_results(self) -> bool:
        """Whether no source can make it again."""
        return self.on_rebuild in ("clear", "keep")


@cache
def stored_table(name: str) -> StoredTable:
    declaration = re.findall(r"^-- (\w+ = .*)", read_sql(f"stored.{name}"), flags=re.M)
    return msgspec.toml.decode("\n".join(declaration), type=StoredTable)


def encode_key(key: Key) -> str:
    """As the manifest holds it. Parts are read in the order of this text, so numbers are padded."""
    padded = {name: f"{value:06d}" if isinstance(value, int) else value for name, value in key.items()}
    return urlencode(padded) or "all"


def decode_key(encoded: str) -> dict[str, str]:
    """A column that is absent may hold any value in the part."""
    return dict(parse_qsl(encoded))
