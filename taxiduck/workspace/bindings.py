"""The SQL that ties sql/ to one workspace: its settings as macros, and its files behind the stored tables."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.checksums import schema_hash_of
from taxiduck.workspace.countries import public_holidays
from taxiduck.workspace.manifest import Manifest, Source
from taxiduck.workspace.quoting import identifier, literal, read_parquet
from taxiduck.workspace.settings import Layout, read_country
from taxiduck.workspace.stored_tables import decode_key
from taxiduck.workspace.times import from_seconds

CONVERTED = "converted"
RAW_TABLES = {"stored.raw_trips": "trips", "stored.raw_counts": "counts", "stored.raw_flows": "flows"}
"""The stored tables that read users' own files, and the kind of source behind each."""
UNDER_THIS_DEMAND = "coalesce(demand, 'pickups') = staging.demand_setting()"
"""For a table with the column `demand`. Results about pickups and about requests are kept, but never seen together."""


@cache
def setting_macros(layout: Layout) -> dict[str, str]:
    chosen = f"list_contains({literal(layout.services)}, service)" if layout.services else "true"
    # Left bare where it can be, so that a filter on the slot reaches the Parquet statistics.
    slot = "tick" if layout.tick == layout.step else f"time_bucket({literal(layout.step)}, tick)"
    bodies = {
        "step": ("", literal(layout.step)),
        "in_demand": ("service", chosen),
        "staging.demand_setting": ("", literal(layout.demand)),
        "staging.tick_us": ("", f"{int(layout.tick.total_seconds()) * 1_000_000}::BIGINT"),
        "staging.slot_of_tick": ("tick", slot),
        "staging.no_area": ("", f"NULL::{layout.code_type}"),
        "staging.area_text": ("code", layout.code_text),
        "staging.normalised_id": ("id", "id" if layout.ids_as_written else "nfc_normalize(id)"),
        "staging.cell_degrees": ("", layout.cell_degrees or "NULL::STRUCT(lat DOUBLE, lon DOUBLE)"),
    }
    return {name: f"CREATE OR REPLACE MACRO {name}({given}) AS {body}" for name, (given, body) in bodies.items()}


MANIFEST_MACROS = (
    "staging.unreadable_sources",
    "staging.absent_trip_files",
    "staging.city_lat",
    "staging.versions",
    "staging.public_holidays",
)
_VERSION = """STRUCT(
    version INTEGER, model VARCHAR, kind VARCHAR, names VARCHAR[], services VARCHAR[], trained_from TIMESTAMP,
    trained_until TIMESTAMP, horizon INTEGER, seed BIGINT, saved_at TIMESTAMP, saved_by VARCHAR, expired BOOLEAN,
    target VARCHAR
)"""


def manifest_macro(name: str, manifest: Manifest, root: Path) -> str:
    """Tells the views the city's place and holidays, which sources can no longer be read in place, and the models."""
    sources = manifest.sources
    if name == "staging.public_holidays":
        return f"CREATE OR REPLACE MACRO {name}() AS TABLE {_holidays_query(manifest, root)}"
    if name == "staging.versions":
        return f"CREATE OR REPLACE MACRO {name}() AS [{', '.join(_version_rows(manifest))}]::{_VERSION}[]"
    if name == "staging.city_lat":
        lat = next((source.city[0] for source in sources if source.city), None)
        return f"CREATE OR REPLACE MACRO {name}() AS {literal(lat)}::DOUBLE"
    if name == "staging.unreadable_sources":
        unreadable = [source.id for source in sources if not source.is_readable()]
        return f"CREATE OR REPLACE MACRO {name}() AS {literal(unreadable)}::INTEGER[]"
    return f"CREATE OR REPLACE MACRO {name}() AS {literal(manifest.absent_trip_files())}::VARCHAR[]"


def _holiday_years(manifest: Manifest) -> range:
    """Those of the data, and the next, since a forecast can reach into it."""
    years = [
        from_seconds(edge).year
        for source in manifest.sources
        for run in source.runs
        for edge in (run.start, run.stop - 1)
    ]
    return range(min(years), max(years) + 2) if years else range(0)


def _holidays_query(manifest: Manifest, root: Path) -> str:
    """They are not stored, so they follow the setting at once, also where the workspace is read-only."""
    country, holidays = None, {}
    if years := _holiday_years(manifest):
        try:
            country = read_country(root, manifest.layout.timezone)
        except (TaxiduckError, OSError) as error:
            return failing_query({"day": "DATE", "name": "VARCHAR", "country": "VARCHAR"}, str(error))
        holidays = public_holidays(country, years)
    return (
        f"SELECT unnest({literal([*holidays])}::DATE[]) AS day, "
        f"unnest({literal([*holidays.values()])}::VARCHAR[]) AS name, {literal(country)}::VARCHAR AS country"
    )


def _version_rows(manifest: Manifest) -> Iterator[str]:
    described = ("services", "trained_from", "trained_until", "horizon", "seed", "saved_at", "saved_by")
    for version in manifest.versions:
        names = [name for name, number in manifest.model_names.items() if number == version.number]
        values = [version.number, version.name, version.kind, names, *map(version.metadata.get, described)]
        yield f"({', '.join(map(literal, [*values, not version.files, version.metadata.get('target')]))})::{_VERSION}"


def mixed_table_query(schema: str, columns: dict[str, str], parts: dict[str, Path]) -> str:
    """Parts by key, some from a release that declared other columns. Those that a file lacks are NULL.

    The exception is a model's version, which a migration can supply in the key.
    """
    alike: dict[tuple[str, str | None], list[Path]] = {}
    for key, path in parts.items():
        alike.setdefault((schema_hash_of(path), decode_key(key).get("version")), []).append(path)
    scans = [
        f"SELECT COLUMNS(c -> c <> 'version'), {int(version)} AS version FROM {read_parquet(paths)}"
        if version
        else f"FROM {read_parquet(paths)}"
        for (_, version), paths in alike.items()
    ]
    selected = ", ".join(f"{identifier(name)}::{type_} AS {identifier(name)}" for name, type_ in columns.items())
    return f"SELECT {selected} FROM ({' UNION ALL BY NAME '.join([schema, *scans])})"


def failing_query(columns: dict[str, str], message: str) -> str:
    """Binds like the table, so that other views can be defined, and fails only a query that reads it."""
    fails = f"error({literal(message)})"
    selected = ", ".join(f"{fails}::VARCHAR::{type_} AS {identifier(name)}" for name, type_ in columns.items())
    return f"SELECT {selected} FROM range(1) WHERE {fails}"


def raw_table_query(schema: str, columns: dict[str, str], sources: list[Source], copies: dict[str, Path]) -> str:
    """Users' files in one shape. Files alike share a scan, which keeps ten years of months quick to bind."""
    scans: dict[tuple[str, str], list[Source]] = {}
    branches = []
    for source in sources:
        if source.is_readable():
            scans.setdefault((source.schema, repr(source.fields)), []).append(source)
    for alike in scans.values():
        fields = {"source_id": "_source_id", "row": "_row", **alike[0].fields}
        selected = ", ".join(
            f"CAST({fields.get(name, 'NULL')} AS {type_}) AS {identifier(name)}" for name, type_ in columns.items()
        )
        ids = [source.id for source in alike]
        source_id = f"{literal(ids)}[file_index::INTEGER + 1]" if len(ids) > 1 else ids[0]
        files = read_parquet(copies.get(source.key, Path(source.path)) for source in alike)
        branches.append(
            f"SELECT {selected} FROM (SELECT *, {source_id} AS _source_id, file_row_number AS _row FROM {files})"
        )
    return "\nUNION ALL\n".join(branches) or schema
