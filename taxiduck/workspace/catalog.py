"""taxiduck.duckdb: an export of the manifest for analysts' own clients. taxiduck itself never opens it.

Defining every view takes most of a second. So that is done once, for an empty workspace, and kept as a template in the
user's cache folder. An export copies the template, and defines only what its own manifest changes.
"""

import json
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import duckdb

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.bindings import MANIFEST_MACROS, RAW_TABLES, setting_macros
from taxiduck.workspace.files import flush_to_disk, replace_file, unique_token
from taxiduck.workspace.manifest import Manifest
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.session import VIEWS_FOLDER, Session
from taxiduck.workspace.settings import Layout, read_settings
from taxiduck.workspace.sql_files import common_columns, header, read_sql, sql_digest, sql_files

CATALOG_FILE = "taxiduck.duckdb"
_STAMP_FILE = ".catalog.json"
_TEMPLATE_LIFE_SECONDS = 30 * 86_400


def _stamp(root: Path, manifest: Manifest) -> bytes:
    """Everything that the catalog's content depends on."""
    views = {path.name: path.lstat().st_mtime_ns for path in sorted((root / VIEWS_FOLDER).glob("*.sql"))}
    moved_or_changed = {source.id: state for source in manifest.sources if (state := source.file_state()) != "ok"}
    country = _country_setting(root) if any(source.runs for source in manifest.sources) else None
    return json.dumps([manifest.commit, str(root), sql_digest(), views, moved_or_changed, country]).encode()


def _country_setting(root: Path) -> str | None:
    """Or why it cannot be read, which `holidays` then reports. A slip in the file must not fail a commit."""
    try:
        return read_settings(root).country
    except (TaxiduckError, OSError) as error:
        return str(error)


def _file_stamp(root: Path) -> bytes:
    """Shows a catalog that is damaged, or that an analyst's read-write connection has changed."""
    stat = (root / CATALOG_FILE).stat()
    return json.dumps([stat.st_size, stat.st_mtime_ns, (root / f"{CATALOG_FILE}.wal").exists()]).encode()


def catalog_is_current(root: Path, manifest: Manifest) -> bool:
    try:
        return (root / _STAMP_FILE).read_bytes() == _stamp(root, manifest) + _file_stamp(root)
    except OSError:
        return False


def export_catalog(root: Path, manifest: Manifest) -> None:
    """Build the catalog beside its place and rename it in. The caller holds the writer's lock."""
    stamp, draft = _stamp(root, manifest), root / ".catalog-draft.duckdb"
    try:
        with _open_template(root, manifest, draft) as session:
            session.connection.begin()
            _define_own_objects(session)
            session.connection.commit()
            session.define_analyst_views()
        flush_to_disk(draft)
        # A log left by an analyst's read-write connection belongs to the old catalog.
        (root / f"{CATALOG_FILE}.wal").unlink(missing_ok=True)
        draft.replace(root / CATALOG_FILE)
    finally:
        _delete_database(draft)
    # One that reports a damaged file is never current, so that restoring the file is enough.
    replace_file(root / _STAMP_FILE, b"" if session.met_damage else stamp + _file_stamp(root))


def _define_own_objects(session: Session) -> None:
    manifest = session.manifest
    kinds = {source.kind for source in manifest.sources}
    # A view keeps the columns that it was defined with, and `areas` has those of the workspace's own polygons.
    widened = ["areas"] if "area_attributes" in manifest.tables else []
    own = [
        *setting_macros(manifest.layout),
        *MANIFEST_MACROS,
        *(f"stored.{table}" for table in manifest.tables),
        *(name for name, kind in RAW_TABLES.items() if kind in kinds),
        *widened,
    ]
    session.assume_all_defined()
    for name in own:
        session.invalidate([name])
        session.define([name])
    add_comments(session, widened)


def _open_template(root: Path, manifest: Manifest, draft: Path) -> Session:
    """A session on `draft`, which starts as the catalog of an empty workspace."""
    template = _template_path(manifest.layout)
    _delete_database(draft)
    with suppress(OSError, duckdb.Error):  # there is none yet, or it is damaged
        shutil.copyfile(template, draft)
        return Session(root, manifest, draft, is_writer=True)
    _delete_database(draft)
    with Session(root, Manifest(manifest.layout), draft, is_writer=True) as session:
        session.connection.begin()
        session.define_all()
        add_comments(session)
        session.connection.commit()
        session.connection.execute("CHECKPOINT")
    with suppress(OSError):  # without a cache, exports are only slower
        _keep_template(draft, template)
    return Session(root, manifest, draft, is_writer=True)


def _template_path(layout: Layout) -> Path:
    from platformdirs import user_cache_path

    # The type of an area's code is the one setting that changes the types of views.
    return user_cache_path("taxiduck") / f"catalog-{sql_digest()}-{duckdb.__version__}-{layout.code_type}.duckdb"


def _keep_template(database: Path, template: Path) -> None:
    template.parent.mkdir(parents=True, exist_ok=True)
    for other in template.parent.glob("catalog-*"):
        if time.time() - other.stat().st_mtime > _TEMPLATE_LIFE_SECONDS:
            other.unlink()
    # Other workspaces' writers may be doing the same.
    copy = template.with_suffix(f".{unique_token()}")
    try:
        shutil.copyfile(database, copy)
        flush_to_disk(copy)
        copy.replace(template)
    finally:
        copy.unlink(missing_ok=True)


def _delete_database(path: Path) -> None:
    path.unlink(missing_ok=True)
    path.with_suffix(".duckdb.wal").unlink(missing_ok=True)


def add_comments(session: Session, names: Iterable[str] | None = None) -> None:
    """Copy the headers of these public files, by default all, into COMMENTs. The objects must be defined already."""
    names = [name for name in sql_files() if "." not in name] if names is None else list(names)
    if not names:
        return
    columns = session.connection.sql(
        "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal "
        "GROUP BY ALL"
    )
    views = dict(columns.fetchall())
    statements = []
    for name in names:
        described = header(name)
        kind = "VIEW" if name in views else "MACRO TABLE" if "AS TABLE" in read_sql(name) else "MACRO"
        statements.append(f"COMMENT ON {kind} {name} IS {literal(described.description)}")
        for column in views.get(name, []):
            attribute = "An attribute of the area's shape, as its file gives it." if name == "areas" else None
            if meaning := described.columns.get(column) or common_columns().get(column) or attribute:
                statements.append(f"COMMENT ON COLUMN {name}.{identifier(column)} IS {literal(meaning)}")
    session.connection.execute(";".join(statements))
