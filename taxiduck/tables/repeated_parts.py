"""Which rows of an archive's files are there twice, as when it holds a whole table and also its parts.

Two real trips can have the same row, so rows count as repeats only where files share more than chance would give.
"""

import re
from pathlib import Path
from typing import NamedTuple

from taxiduck.tables.cells import PLACEHOLDERS
from taxiduck.tables.messages import log
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.quoting import read_parquet

_FEW_ROWS = 10
_SHARED = """
WITH copies AS MATERIALIZED (SELECT mark, _part, count(*) AS copies FROM ({marked}) GROUP BY ALL),
sizes AS (SELECT _part, sum(copies) AS total, count(*) AS different FROM copies GROUP BY ALL),
ranks AS (FROM sizes SELECT *, row_number() OVER (ORDER BY total DESC, list_position({preference}, _part)) AS rank),
shared AS (
    SELECT _part, least(copies, coalesce(max(copies) OVER earlier, 0)) AS shared
    FROM copies JOIN ranks USING (_part)
    WHERE mark IN (SELECT mark FROM copies GROUP BY mark HAVING count(*) > 1)
    WINDOW earlier AS (PARTITION BY mark ORDER BY rank ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)
)
SELECT _part, total, different, coalesce(sum(shared), 0)
FROM ranks LEFT JOIN shared USING (_part) GROUP BY _part, total, different, rank ORDER BY rank
"""
_NEW_ROWS = """
WITH marked AS MATERIALIZED ({marked}),
earlier AS (
    SELECT mark, max(copies) AS copies
    FROM (SELECT mark, count(*) AS copies FROM marked WHERE list_contains({earlier}, _part) GROUP BY mark, _part)
    GROUP BY mark
)
SELECT _row FROM marked LEFT JOIN earlier USING (mark) WHERE _part = {part}
QUALIFY row_number() OVER (PARTITION BY mark ORDER BY _row) > coalesce(copies, 0)
"""


class Repeat(NamedTuple):
    part: int
    rows: int
    shared: int
    """Its rows that one of the `earlier` parts has too."""
    earlier: list[int]


def fingerprint(session: Session, scan: str, types: dict[str, str]) -> str:
    """A query for each row's `mark`, which is the same however its numbers and times are written."""
    names = [identifier(name) for name, type_ in types.items() if type_ == "VARCHAR"]
    tests = [
        f"count(try_cast({name} AS {type_})) >= count(nullif({name}, '')) / 2"
        for name in names
        for type_ in ("DOUBLE", "TIMESTAMP")
    ]
    [fits] = session.rows(f"SELECT {', '.join(tests)} FROM (FROM {scan} LIMIT 500)") if names else [()]
    cells = [identifier(name) for name, type_ in types.items() if type_ != "VARCHAR"]
    for name, is_number, is_time in zip(names, fits[::2], fits[1::2], strict=True):
        text = f"CASE WHEN lower({name}) NOT IN {literal(['', *PLACEHOLDERS])} THEN lower(trim({name})) END"
        number = f"nullif(round(try_cast({name} AS DOUBLE), 5), 'nan')"
        value = number if is_number else f"(epoch_ms(try_cast({name} AS TIMESTAMP)) // 1000)" if is_time else "NULL"
        cells.append(f"CASE WHEN {value} IS NULL THEN hash({text}) ELSE hash({value}) END")
    # In steps, since DuckDB's own way to combine hashes lets small numbers in different columns cancel out.
    marks = [f"hash(xor(hash({cell}), hash({number})))" for number, cell in enumerate(cells)]
    return f"SELECT _part, _row, hash({', '.join(marks) or '_part'}) AS mark FROM {scan}"


def repeats(session: Session, marked: str, archive: str, names: list[Path], preference: list[int]) -> list[Repeat]:
    """The parts whose shared rows are to be left out. The user is told of any doubt."""
    sizes = session.rows(_SHARED.format(marked=marked, preference=literal(preference)))
    order = [part for part, *_ in sizes]
    parts = [Repeat(part, rows, shared, order[:rank]) for rank, (part, rows, _, shared) in enumerate(sizes)]
    total = sum(part.rows for part in parts)
    alike_within = 1 - sum(different for _, _, different, _ in sizes) / total if total else 0
    contained = sum(part.rows for part in parts if part.shared == part.rows)
    found, doubtful, rows_before = [], [], 0
    for part in parts:
        chance = min(1, 4 * alike_within * rows_before / parts[0].rows)  # that a real trip's row is in an earlier part
        adds_up = contained % parts[0].rows == 0 or 2 * contained == total
        is_copy = part.shared == part.rows and (chance**part.rows < 0.01 or adds_up)
        if is_copy or part.shared > _FEW_ROWS + chance * part.rows:
            found.append(part)
        elif part.shared > min(chance, 0.9) * part.rows:
            doubtful.append(part)
        rows_before += part.rows - part.shared
    twice = "If they are the same trips, they count twice: ingest only the files that you mean."
    if revised := [part for part in found if part.rows > part.shared > part.rows / 2]:
        log.warning("%s: the other rows of %s may be corrections. %s", archive, _listed(names, revised), twice)
    if doubtful:
        shared, where = sum(part.shared for part in doubtful), _listed(names, doubtful)
        log.warning(
            "%s: %d rows of %s are like rows of its other files, and are kept. %s", archive, shared, where, twice
        )
    elif alike := _named_as_copies(names, [part for part in parts if part not in found]):
        log.warning("%s: %s have related names and as many rows, but other values. %s", archive, alike, twice)
    return found


def keeping(session: Session, marked: str, repeat: Repeat, file: Path, copy: Path) -> Path:
    """A copy of the part's file with only the rows that no earlier part has."""
    new_rows = _NEW_ROWS.format(marked=marked, earlier=literal(repeat.earlier), part=repeat.part)
    query = f"FROM {read_parquet([file])} WHERE file_row_number IN ({new_rows}) ORDER BY file_row_number"
    session.execute(f"COPY ({query}) TO {literal(copy)} (FORMAT parquet)")
    return copy


def _named_as_copies(names: list[Path], parts: list[Repeat]) -> str | None:
    """Such as trips.csv beside trips.parquet, or beside trips_1.csv and trips_2.csv."""
    for whole in parts:
        name = names[whole.part]
        is_related = re.compile(re.escape(name.stem) + r"[-_. ]").match
        others = [part for part in parts if (other := names[part.part].name) != name.name and is_related(other)]
        if sum(part.rows for part in others) == whole.rows:
            return f"{name} and {_listed(names, others)}"
    return None


def _listed(names: list[Path], parts: list[Repeat]) -> str:
    more = f" and {len(parts) - 3} more" if len(parts) > 3 else ""
    return ", ".join(str(names[part.part]) for part in parts[:3]) + more
