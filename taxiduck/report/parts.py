"""What a report is made of. Each part keeps the query that its numbers came from."""

import math
import re
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from taxiduck.workspace import Session

Record = dict[str, Any]


@dataclass(frozen=True)
class Result:
    sql: str
    columns: list[str]
    rows: list[tuple[Any, ...]]

    @classmethod
    def of(cls, session: Session, sql: str) -> "Result":
        sql = for_shell(sql)
        relation = session.sql(sql)
        rows = [tuple(map(_finite, row)) for row in relation.fetchall()]
        return cls(sql, relation.columns, rows)

    @property
    def records(self) -> list[Record]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def by_column(self) -> dict[str, list[Any]]:
        return {name: [row[index] for row in self.rows] for index, name in enumerate(self.columns)}


def for_shell(sql: str) -> str:
    """The query, fit to paste between a shell's double quotes. Only its strings may hold what a shell reads there."""
    return re.sub(r'["$`\\!]', lambda found: f"' || chr({ord(found[0])}) || '", textwrap.dedent(sql).strip())


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def computed_once(session: Session, view: str, needed: str = "true") -> Iterator[None]:
    """Queries read a slow view's `needed` rows from a table of the same name, so they stay fit to paste."""
    session.execute(f"CREATE TEMP TABLE {view} AS FROM {view} WHERE {needed}")
    try:
        yield
    finally:
        session.execute(f"DROP TABLE temp.{view}")


@dataclass(frozen=True)
class Panel:
    """A table, chart or map. `kind` and `options` are for report.js; with no rows, the page shows `empty`."""

    id: str
    title: str
    kind: str
    result: Result
    note: str = ""
    empty: str = ""
    wide: bool = False
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Finding:
    """One of the answers that the report leads with. Without a `figure`, `command` is what would give one."""

    id: str
    question: str
    text: str
    figure: str = ""
    unit: str = ""
    caveat: str = ""
    command: str = ""
    results: tuple[Result, ...] = ()


@dataclass
class Section:
    id: str
    title: str
    session: Session
    command: str
    """What would fill it."""
    intro: str = ""
    points: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    finding: Finding | None = None

    def add(
        self,
        id_: str,
        title: str,
        kind: str,
        sql: str,
        note: str = "",
        empty: str = "",
        wide: bool = False,
        **options: Any,
    ) -> Result:
        """A chart's query gives x and y as its first two columns. A column `choice` lets the reader choose its rows."""
        result = Result.of(self.session, sql)
        if result.rows or empty:
            self.panels.append(Panel(id_, title, kind, result, note, empty, wide, options))
        return result
