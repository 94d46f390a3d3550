"""Keep stored.demand, a dense file for each month, in step with the rollups. Only affected months are rewritten."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from typing import Any

from taxiduck.areas import Tiling, parse_scheme
from taxiduck.areas.stored_cells import store_cells
from taxiduck.errors import TaxiduckError
from taxiduck.ingest.coverage.spans import DAY, calendar_months
from taxiduck.ingest.unknown_counts import store_unknown_counts
from taxiduck.workspace import Session, Source, Span, Transaction, literal
from taxiduck.workspace.times import format_duration, from_seconds

MAX_ROWS_A_MONTH = 500_000_000
MAX_ROWS = 5_000_000_000

_MONTH_AREAS = """
SELECT service, month, code, area FROM stored.month_areas WHERE list_contains({unchanged}::DATE[], month)
UNION ALL
SELECT *, staging.area_text(code)
FROM (
    SELECT DISTINCT service, date_trunc('month', tick)::DATE AS month, origin AS code
    FROM staging.demand_pickups WHERE trips > 0
)
WHERE list_contains({changed}::DATE[], month)
"""
_MONTH_DESTINATIONS = """
FROM stored.month_destinations WHERE list_contains({unchanged}::DATE[], month)
UNION ALL
SELECT DISTINCT date_trunc('month', tick)::DATE AS month, destination
FROM (
    SELECT source_id, tick, destination FROM stored.flow_rollup
    UNION ALL
    SELECT source_id, tick, destination FROM stored.dropoff_rollup
) AS rollup
JOIN stored.spans AS span ON span.source_id = rollup.source_id AND tick >= span.start AND tick < span.stop
WHERE left_out IS NULL AND destination IS NOT NULL AND list_contains({changed}::DATE[], month)
"""
_DENSE = """
SELECT
    area, slot, coalesce(pickups, 0) AS pickups,
    CASE WHEN has_dropoffs AND unknown.area IS NULL THEN coalesce(dropoffs, 0) END AS dropoffs
FROM (FROM staging.covered_slots WHERE service IS NULL AND slot >= {month} AND slot < {month} + INTERVAL 1 MONTH)
CROSS JOIN staging.demand_area_codes
LEFT JOIN month_counts USING (code, slot)
LEFT JOIN staging.unknown_demand(NULL) AS unknown USING (area, slot)
WHERE unknown.has_pickups IS NOT false
"""
_EARLY_DROPOFFS = """
SELECT staging.area_text(code) AS area, slot, dropoffs
FROM month_counts ANTI JOIN staging.demand_area_codes USING (code)
"""
_DEMAND_AREAS = """
FROM stored.demand_areas WHERE list_contains({unchanged}::DATE[], month)
UNION ALL
SELECT month, area FROM (SELECT unnest({changed}::DATE[]) AS month) CROSS JOIN staging.demand_area_codes
"""
_LATE_AREAS = """
SELECT month, area FROM (SELECT unnest({months}::DATE[]) AS month) CROSS JOIN staging.demand_area_codes
EXCEPT
SELECT month, area FROM stored.demand_areas
"""


def update_demand(transaction: Transaction, spans: list[dict[str, Any]], coverage: list[dict[str, Any]]) -> None:
    session = transaction.session()
    # A month's key names all that went into it, so a month is out of date exactly when its key has changed.
    inputs: dict[date, list[object]] = defaultdict(list)
    source_ids: dict[date, set[int]] = defaultdict(set)
    for record in [*coverage, *(span for span in spans if span["left_out"] is None)]:
        # Trips of a month's last day can end in the next, and those of its first can be asked for in the one before.
        after = DAY * ("source_id" in record)
        before = after * (session.layout.demand == "requests")
        for month, start, stop in _months(record["start"] - before, record["stop"] + after):
            inputs[month].append(
                {**record, "start": max(record["start"], start - DAY), "stop": min(record["stop"], stop + before)}
            )
            source_ids[month].add(record.get("source_id", 0))
    settings = session.layout.services, session.layout.demand
    for month, checksum in store_unknown_counts(transaction).items():
        inputs[month].append(checksum)
    keys = {
        month: f"{month:%Y-%m}-{hashlib.sha256(repr((settings, parts)).encode()).hexdigest()[:12]}"
        for month, parts in inputs.items()
    }
    stored = set(transaction.keys("demand"))
    changed = [month for month in sorted(keys) if keys[month] not in stored]

    def sources_of(months: list[date]) -> list[Source]:
        wanted = {source_id for month in months for source_id in source_ids[month]}
        return [source for source in transaction.manifest.sources if source.id in wanted]

    def months_sql() -> dict[str, str]:
        return {"changed": literal(changed), "unchanged": literal([month for month in keys if month not in changed])}

    with session.narrowed(sources_of(changed)):
        transaction.put("month_areas", {}, _MONTH_AREAS.format(**months_sql()))
        if (scheme := parse_scheme(session.layout.areas)).bins_points:
            transaction.put("month_destinations", {}, _MONTH_DESTINATIONS.format(**months_sql()))
    if isinstance(scheme, Tiling):
        store_cells(transaction, scheme)
    _check_size(session, coverage)
    with_lost_areas = "SELECT DISTINCT month FROM stored.demand_areas ANTI JOIN staging.demand_area_codes USING (area)"
    changed = sorted({*changed, *(month for (month,) in session.rows(with_lost_areas) if month in keys)})
    for table in ("demand", "early_dropoffs"):
        for key in set(transaction.keys(table)) - set(keys.values()):
            transaction.drop(table, key)
    for month in changed:
        with session.narrowed(sources_of([month])):
            session.execute(f"CREATE OR REPLACE TEMP TABLE month_counts AS FROM staging.month_counts({literal(month)})")
            transaction.put("demand", keys[month], _DENSE.format(month=literal(month)))
            transaction.put("early_dropoffs", keys[month], _EARLY_DROPOFFS)
    transaction.put("demand_areas", {}, _DEMAND_AREAS.format(**months_sql()))
    transaction.put("late_areas", {}, _LATE_AREAS.format(months=literal(list(keys))))


def _check_size(session: Session, coverage: list[dict[str, Any]]) -> None:
    """Refuse before writing a demand that would fill the disk."""
    step = int(session.layout.step.total_seconds())
    slots: dict[date, int] = defaultdict(int)
    for record in coverage:
        if record["service"] is None:
            for month, start, stop in _months(record["start"], record["stop"]):
                slots[month] += (min(stop, record["stop"]) - max(start, record["start"])) // step
    areas = session.value("SELECT count(*) FROM staging.demand_area_codes")
    for count, limit, period in (
        (max(slots.values(), default=0), MAX_ROWS_A_MONTH, "for one month"),
        (sum(slots.values()), MAX_ROWS, "in all"),
    ):
        if areas * count > limit:
            raise TaxiduckError(
                f"`demand` would have {areas:,} areas times {count:,} slots {period}, and the limit is {limit:,} rows. "
                f"Nothing was changed. Use `taxiduck rebuild` with coarser --areas than {session.layout.areas}, or a "
                f"longer --step than {format_duration(session.layout.step)}."
            )


def _months(start: int, stop: int) -> Iterator[tuple[date, int, int]]:
    return ((from_seconds(month.start).date(), *month) for month in calendar_months(Span(start, stop)))
