"""Read a call's trips, and write them to the inbox."""

import logging
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import duckdb
import msgspec

from taxiduck.areas import parse_scheme
from taxiduck.errors import UsageError
from taxiduck.ingest.feeds.coverage import bundles_of
from taxiduck.ingest.feeds.inbox_files import Header, headers_of, waiting_files, write_file
from taxiduck.ingest.feeds.record_places import check_places
from taxiduck.ingest.feeds.record_reading import NO_GUESSES, ROWS, read_records
from taxiduck.ingest.feeds.records import Records, records_of, table_of
from taxiduck.ingest.feeds.retries import digests_of
from taxiduck.ingest.options import checked_options
from taxiduck.ingest.reading import Reading
from taxiduck.tables.cells import PLACEHOLDERS
from taxiduck.workspace import Manifest, Session, Store, literal

log = logging.getLogger(__name__)

_LONGEST_OPTION = 64
_ALIKE = 0.8  # a slip in a name would make a new service, and `demand` would shrink to the slots that it covers
_MOST_STARTS_OF_A_TRIP = 3  # its request, its ride and a correction


def write_to_inbox(store: Store, trips: Sequence[Mapping[str, object]], given: dict[str, str | None]) -> str:
    """Returns the service, which for no trips may be empty."""
    options, records = _checked(given), records_of(trips)
    # The inbox first: a file that is ingested meanwhile is then in the manifest.
    waiting = {header for _, header in headers_of(waiting_files(store.root)) if header}
    with store.session() as session:
        manifest, scheme = session.manifest, parse_scheme(session.layout.areas)
        services = {source.service for source in manifest.sources if source.service} | {one.service for one in waiting}
        if not trips:
            return str(options.get("service") or _usual_service(manifest, services) or "")
        _check_zone_is_known(session, options.get("timezone"))
        reading = read_records(table_of(session, records, options | NO_GUESSES), records, scheme)
        service = str(options.get("service") or _default_service(manifest, services, reading))
        if service not in services and (alike := get_close_matches(service.lower(), services, 1, _ALIKE)):
            raise UsageError(
                f"service: {service!r} is new, but very like {alike[0]!r}. If it is another service, ingest a file "
                "of its trips first."
            )
        feed: list[Collection[str]] = [bundle.fields for bundle in bundles_of(manifest, service)]
        feed += [header.columns for header in waiting if header.service == service]
        columns = check_places(session, records, reading, scheme, feed)
        rows = _rows(session, records, reading, columns)
        columns |= {"trip_id"} if "trip_id" in reading.columns else set()
        write_file(store.root, Header(service, session.layout.timezone, columns, len(rows)), rows)
    if services and service not in services and not manifest.layout.services:
        log.warning(
            "service: %r is new, beside %s. `demand` has only the slots that all of its services cover. "
            "To keep the others, list the services that it should sum under `services` in taxiduck.toml.",
            service, ", ".join(sorted(services)),
        )  # fmt: skip
    return service


def _checked(given: dict[str, str | None]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for name, value in given.items():
        if value is not None and not (isinstance(value, str) and value.isprintable() and len(value) <= _LONGEST_OPTION):
            raise UsageError(f"{name}: it must be printable text of at most {_LONGEST_OPTION} characters.")
        try:
            options |= checked_options(**{name: value})
        except UsageError as error:
            raise UsageError(f"{name}: {str(error).replace(f'{name} must', 'it must')}") from None
    return options


def _check_zone_is_known(session: Session, timezone: str | None) -> None:
    """The system has some zones that DuckDB lacks, such as localtime."""
    try:
        if timezone:
            session.value(f"SELECT timezone({literal(timezone)}, TIMESTAMP '2024-01-01') IS NULL")
    except duckdb.Error:
        raise UsageError(f"timezone: {timezone!r} is not known. Use an IANA name, such as America/New_York.") from None


def _usual_service(manifest: Manifest, services: set[str]) -> str | None:
    """The workspace's only one, or the only one that its `demand` counts."""
    return next((min(names) for names in (services, manifest.layout.services) if len(names) == 1), None)


def _default_service(manifest: Manifest, services: set[str], reading: Reading) -> str:
    if reading.publisher and reading.service in services:
        return str(reading.service)
    if usual := _usual_service(manifest, services):
        return usual
    if not services:
        return str(reading.service)
    raise UsageError(f"service: this workspace has several, so name one of {', '.join(sorted(services))}.")


def _check_ids(records: Records, reading: Reading, trip_ids: list[str | None], pickups: list[str]) -> None:
    """The trips that share a placeholder, such as 0, would all correct one another."""
    taxis = records.values(reading.columns["taxi"]) if "taxi" in reading.columns else [""] * len(pickups)
    starts: dict[tuple[str, str, str], set[str]] = {}
    for position, (id_, pickup, taxi) in enumerate(zip(trip_ids, pickups, taxis, strict=True)):
        if id_:
            (own := starts.setdefault((id_, pickup[:10], taxi), set())).add(pickup)
            if len(own) > _MOST_STARTS_OF_A_TRIP:
                cure = "Give each trip an id of its own, or leave the field out."
                raise records.refusal(position, reading.columns["trip_id"], cure, "is the id of several other trips")


def _rows(session: Session, records: Records, reading: Reading, columns: frozenset[str]) -> list[str]:
    """As JSON, each with its id and its digest."""
    ids = records.values(reading.columns["trip_id"]) if "trip_id" in reading.columns else [""] * len(records.cells)
    trip_ids = [id_ if id_ and id_.lower() not in PLACEHOLDERS else None for id_ in ids]
    distance = "km" if "km" in columns else "NULL"
    read = session.rows(f"SELECT pickup_at::VARCHAR, {distance} FROM {ROWS} ORDER BY position")
    if "trip_id" in reading.columns:
        _check_ids(records, reading, trip_ids, [pickup for pickup, _ in read])
    digests = digests_of(records.cells, [(pickup, km, id_) for (pickup, km), id_ in zip(read, trip_ids, strict=True)])
    packed = ", ".join(f"{name} := {name}" for name in sorted(columns))
    query = f"SELECT to_json(struct_pack({packed})) FROM {ROWS} ORDER BY position"
    return [
        f'{row[:-1]},"trip_id":{msgspec.json.encode(id_).decode()},"feed_receipts":"{digest}"}}'
        for (row,), id_, digest in zip(session.rows(query), trip_ids, digests, strict=True)
    ]
