"""Which rows of a table of counts or flows are copies, and which add up."""

import logging

from taxiduck.areas import parse_scheme
from taxiduck.ingest.repeats.own_rows import own_columns, usable
from taxiduck.tables.table import Table
from taxiduck.workspace import Session, Source, identifier

log = logging.getLogger(__name__)

_IS_REPEATED_HOUR = "EXISTS (FROM stored.clock_changes WHERE repeated AND {slot} >= start AND {slot} < stop)"
# Quick, and true of most tables: each row is alone in its row of the rollup.
_IS_ROLLED_UP_ROW_BY_ROW = """
SELECT sum(row_count) = {cells} FROM stored.pickup_rollup WHERE fault IS NULL OR fault = 'bad_count'
"""
_CELLS = {"counts": "count(DISTINCT hash(tick, origin))", "flows": "(SELECT count(*) FROM stored.flow_rollup)"}
_HAS_REPEATED_KEYS = f"""
SELECT 1
FROM (
    SELECT slot FROM staging.checked_counts
    WHERE (fault IS NULL OR fault = staging.fault('bad_count')) AND {{has_places}}
    GROUP BY slot, origin, destination HAVING count(*) > 1
)
WHERE NOT {_IS_REPEATED_HOUR.format(slot="slot")}
LIMIT 1
"""
_COUNT_ROWS = f"""
CREATE OR REPLACE TEMP TABLE own_rows AS
SELECT *, {_IS_REPEATED_HOUR.format(slot="slot")} AS in_repeated_hour
FROM (
    SELECT
        row_number() OVER () AS position, {{usable}} AND staging.is_time({{slot}}) AS usable, {{slot}} AS slot,
        hash({{cell}}) AS cell, hash({{key}}) AS key, {{trips}} AS trips, hash({{values}}) AS counts
    FROM {{scan}}
)
"""
# Ones and zeros are often equal by chance, so larger counts decide whether the rows of a key are copies.
_REPEATED_KEYS = """
SELECT count(*), count_if(versions > 1), count_if(most > {small}), count_if(most > {small} AND versions = 1)
FROM (
    SELECT count(DISTINCT counts) AS versions, max(trips) AS most FROM own_rows WHERE usable AND NOT in_repeated_hour
    GROUP BY {key} HAVING count(*) > 1
)
"""
_IS_ONE_ROW_FOR_EACH_TRIP = """
SELECT max(most) <= 1 AND min(rows) < max(rows)
FROM (SELECT max(trips) AS most, count(*) AS rows FROM own_rows WHERE usable AND NOT in_repeated_hour GROUP BY key)
"""
# The hour that autumn repeats may rightly come twice, so it has as many copies as the hours around it.
_SURPLUS_COUNTS = """
WITH keys AS (SELECT slot, count(*) AS copies FROM own_rows WHERE usable AND NOT in_repeated_hour GROUP BY slot, key),
around AS (
    SELECT own.slot, min(copies) AS copies
    FROM (SELECT DISTINCT slot FROM own_rows WHERE in_repeated_hour) AS own
    JOIN keys ON keys.slot BETWEEN own.slot - INTERVAL 1 HOUR AND own.slot + INTERVAL 1 HOUR
    GROUP BY own.slot
)
SELECT position FROM own_rows LEFT JOIN around USING (slot) WHERE usable
QUALIFY row_number() OVER (PARTITION BY key ORDER BY position DESC)
    > if(in_repeated_hour, ceil(count(*) OVER (PARTITION BY key) / coalesce(copies, 1)), 1)
"""


def repeated_counts(session: Session, source: Source, table: Table, read: dict[str, str]) -> str | None:
    """A query for the positions of the rows that are copies."""
    if session.value(_IS_ROLLED_UP_ROW_BY_ROW.format(cells=_CELLS[source.kind])):
        return None
    has_places = "destination IS NOT NULL" if source.kind == "flows" else "true"
    if not session.rows(_HAS_REPEATED_KEYS.format(has_places=has_places)):
        return None
    cell = [read[name] for name in ("slot", "origin", "destination") if name in read]
    if parse_scheme(session.layout.areas).bins_points and "pickup_id" in read:  # finer cells share an area, and add up
        cell.append(f"lower({read['pickup_id']})")
    values = [read[name] for name in ("trips", "dropoffs") if name in read]
    # A destination's own column stays, since several ids may stand for no area.
    known = " ".join([*values, read["slot"], read["origin"]])
    dimensions = _dimensions(table, [column for column in own_columns(table) if identifier(column) not in known])
    session.execute(
        _COUNT_ROWS.format(
            usable=f"{usable(read)} AND ({read['origin']}) IS NOT NULL",
            slot=read["slot"],
            cell=", ".join(cell),
            key=", ".join([*cell, *map(identifier, dimensions)]),
            trips=read["trips"],
            values=", ".join(values),
            scan=table.scan,
        )
    )
    name, what = table.path.name, "pair and slot" if source.kind == "flows" else "area and slot"
    [(repeated, differing, telling, alike)] = session.rows(_REPEATED_KEYS.format(key="key", small=1))
    if not repeated:
        [(_, _, telling, alike)] = session.rows(_REPEATED_KEYS.format(key="cell", small=4))
        if not alike or alike < max(10, telling / 2):  # a sparse table has only small counts, so nearly all must agree
            [(_, _, telling, alike)] = session.rows(_REPEATED_KEYS.format(key="cell", small=1))
            alike = alike if alike and alike >= max(10, 0.9 * telling) else 0
        if alike:
            log.warning(
                "%s has the same count twice for %s cases of %s, in rows that differ only in %s. They add up. "
                "If they are copies, choose one with --where.",
                name, f"{alike:,}", what, ", ".join(dimensions),
            )  # fmt: skip
        return None
    are_copies = alike >= 0.8 * telling if telling else not (differing or session.value(_IS_ONE_ROW_FOR_EACH_TRIP))
    if not are_copies:
        log.warning(
            "%s has several rows for %s cases of %s, and no column tells them apart. They add up. "
            "If some revise others, ingest each export as a file of its own.",
            name, f"{repeated:,}", what,
        )  # fmt: skip
        return None
    if differing:
        which = "the last one counts" if table.has_order else "any one of them may count, since a table has no order"
        log.warning("%s: the copies of %s rows have other counts, and %s.", name, f"{differing:,}", which)
    return _SURPLUS_COUNTS


def _dimensions(table: Table, unread: list[str]) -> list[str]:
    """Those that can split a count, as a vendor does. Fractions are measures, such as takings."""
    numbers = [f"try_cast({identifier(column)}::VARCHAR AS DOUBLE)" for column in unread]
    checks = ", ".join(f"bool_or({number} <> floor({number}))" for number in numbers)
    [are_measures] = table.session.rows(f"SELECT {checks} FROM {table.scan}") if unread else [()]
    return [column for column, is_measure in zip(unread, are_measures, strict=True) if not is_measure]
