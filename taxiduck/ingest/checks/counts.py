"""Is each number in a table of counts the pickups of its own area and slot, and of nothing that another row has?"""

import re
import shlex

from taxiduck.ingest.checks.sample import Sample
from taxiduck.workspace import identifier, literal

_ENOUGH_SLOTS = 12
_TOTAL = "(sub|grand )?total|all|gesamt|summe|alle|tous|todos"
_NOT_PICKUPS = r"drop.?offs?|do|arrivals?|exits?|ends?|returns?|alightings?|destinations?"
_PICKUPS = r"pick.?ups?|pu|departures?|entr(y|ies)|starts?|rentals?|boardings?|origins?"


def named_subtotals(sample: Sample) -> str | None:
    is_total = f"regexp_full_match(lower({{0}}), '{_TOTAL}')"
    total = f"CASE WHEN bool_or(NOT {is_total}) THEN any_value({{0}}) FILTER ({is_total}) END"
    for column, value in sample.for_each(sample.unread, total).items():
        if value:
            return _as_subtotal(column, value)
    return None


def subtotals(sample: Sample) -> str | None:
    """Whatever they are called, rows that sum up the others hold half of each slot's trips. This needs every row."""
    columns = {sample.column("area", "origin"): "pickup_id", **sample.unread}
    rows = f"(FROM {sample.rows} WHERE origin IS NOT NULL AND trips > 0)"
    for column, name in columns.items():
        halves = sample.table.session.rows(f"""
            SELECT {name} FROM {rows} GROUP BY 1
            QUALIFY count(*) OVER () > 2 AND abs(sum(trips) / sum(sum(trips)) OVER () - 0.5) < 0.03
        """)
        for (value,) in halves:
            slots, equal = sample.row(f"""
                SELECT count(*), count_if(abs(2 * own - total) <= total / 50)
                FROM (
                    SELECT sum(trips) FILTER ({name} IS NOT DISTINCT FROM {literal(value)}) AS own, sum(trips) AS total
                    FROM {rows} GROUP BY slot
                )
            """)
            if slots >= _ENOUGH_SLOTS and equal >= 0.9 * slots:
                return _as_subtotal(column, value)
    return None


def _as_subtotal(column: str, value: str | None) -> str:
    name = identifier(column)
    condition = f"{name} IS NOT NULL" if value is None else f"{name} IS DISTINCT FROM {literal(value)}"
    return (
        f"rows whose {column} is {'blank' if value is None else repr(value)} may sum up the others, and are added to "
        f"them. If so, give --where {shlex.quote(condition)}."
    )


def dropoffs_as_pickups(sample: Sample) -> str | None:
    for column, values in sample.for_each(sample.unread, "approx_top_k({0}, 4)").items():
        starts, ends = (
            [value for value in values or () if re.fullmatch(words, value, re.I)] for words in (_PICKUPS, _NOT_PICKUPS)
        )
        if starts and ends:
            condition = f"{identifier(column)} = {literal(starts[0])}"
            return (
                f"rows whose {column} is {ends[0]!r} count as pickups too. If they are none, give --where "
                f"{shlex.quote(condition)}."
            )
    return None


def placeholders_as_counts(sample: Sample) -> str | None:
    is_nines = "trips IN (999, 9999, 99999, 999999, 9999999, 99999999)"
    nines, others = sample.row(
        f"SELECT max(trips) FILTER ({is_nines}), max(trips) FILTER (NOT {is_nines}) FROM {sample.rows}"
    )
    if nines and others and nines > 3 * others:
        return (
            f"{nines:.0f} in {sample.column('pickups', 'trips')} is counted as so many trips. If it stands for an "
            "unknown count, leave those cells blank."
        )
    return None


def running_totals_as_counts(sample: Sample) -> str | None:
    rises, falls, slots_a_day, growth = sample.row(f"""
        SELECT
            count_if(change > 0), count_if(change < 0), count(*) / count_if(change IS NULL),
            sum(change) / (1 + coalesce(sum(value) FILTER (change IS NULL), 0))
        FROM (
            SELECT sum(trips) AS value, sum(trips) - lag(sum(trips)) OVER each_day AS change
            FROM {sample.rows} GROUP BY origin, destination, slot
            WINDOW each_day AS (PARTITION BY origin, destination, slot::DATE ORDER BY slot)
        )
    """)
    if rises and rises >= 3 * _ENOUGH_SLOTS and falls <= rises / 50 and slots_a_day >= 6 and growth > 2:
        return (
            f"{sample.column('pickups', 'trips')} hardly ever falls within a day, so it may be a running total. Each "
            "value is counted as the trips of its own slot. If it is a running total, ingest its differences instead."
        )
    return None
