"""taxiduck.duckdb: an export of the manifest for analysts' own clients. taxiduck itself never opens it."""

import json
from pathlib import Path

from taxiduck.workspace.files import flush_to_disk, replace_file
from taxiduck.workspace.manifest import Manifest
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.session import VIEWS_FOLDER, Session
from taxiduck.workspace.sql_files import common_columns, header, sql_files

CATALOG_FILE = "taxiduck.duckdb"
_STAMP_FILE = ".catalog.json"


def _stamp(root: Path, manifest: Manifest) -> bytes:
    """Everything that the catalog's content depends on."""
    views = {path.name: path.lstat().st_mtime_ns for path in sorted((root / VIEWS_FOLDER).glob("*.sql"))}
    astray = {source.id: state for source in manifest.sources if (state := source.file_state()) != "ok"}
    release = sum(path.stat().st_size for path in sql_files().values())
    return json.dumps([manifest.commit, str(root), release, views, astray]).encode()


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
    stamp = _stamp(root, manifest)
    draft = root / ".catalog-draft.duckdb"
    leftovers = [draft, draft.with_suffix(".duckdb.wal")]
    try:
        for path in leftovers:
            path.unlink(missing_ok=True)
        with Session(root, manifest, draft, has_lock=True) as session:
            session.connection.begin()
            session.define_all()
            add_comments(session)
            session.connection.commit()
            session.define_analyst_views()
        flush_to_disk(draft)
        # A log left by an analyst's read-write connection belongs to the old catalog.
        (root / f"{CATALOG_FILE}.wal").unlink(missing_ok=True)
        draft.replace(root / CATALOG_FILE)
    finally:
        for path in leftovers:
            path.unlink(missing_ok=True)
    # One that reports a damaged file is never current, so that restoring the file is enough.
    replace_file(root / _STAMP_FILE, b"" if session.met_damage else stamp + _file_stamp(root))


def add_comments(session: Session) -> None:
    """Copy each public file's header into COMMENTs. Every object must be defined already."""
    columns = session.connection.sql(
        "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE schema_name = 'main' AND NOT internal "
        "GROUP BY ALL"
    )
    views = dict(columns.fetchall())
    statements = []
    for name, path in sql_files().items():
        if "." in name:
            continue
        described = header(name)
        kind = "VIEW" if name in views else "MACRO TABLE" if "AS TABLE" in path.read_text("utf-8") else "MACRO"
        statements.append(f"COMMENT ON {kind} {name} IS {literal(described.description)}")
        for column in views.get(name, []):
            attribute = "An attribute of the area's shape, as its file gives it." if name == "areas" else None
            if meaning := described.columns.get(column) or common_columns().get(column) or attribute:
                statements.append(f"COMMENT ON COLUMN {name}.{identifier(column)} IS {literal(meaning)}")
    session.connection.execute(";".join(statements))
