"""`remove`: find the sources that a name stands for, and forget them."""

from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.convert import stored_copy
from taxiduck.ingest.feeds.bundles import feed_files_named, forget_feed_rows
from taxiduck.ingest.sources import forget_sources
from taxiduck.tables.databases import TableAddress, split_name
from taxiduck.workspace import Source, Transaction
from taxiduck.workspace.database_urls import is_url, refuse_password, table_of_part

VERSIONS_WITHOUT_COPY = " (earlier versions without --copy)"
"""After a path, it names the overwritten versions that a rebuild may be unable to read."""
_DEFAULT_SCHEMAS = ("public", "main")  # which a source's name leaves out


def remove_source(transaction: Transaction, name: str) -> list[str]:
    """By path, file name or feed. Returns the names of what it removed. The caller publishes the change."""
    file_name = name.removesuffix(VERSIONS_WITHOUT_COPY)
    manifest, path = transaction.manifest, Path(file_name).expanduser()
    full = str(path.parent.resolve() / path.name)
    if whole_feed := [source for source in manifest.sources if source.is_bundle and name == f"{source.service} feed"]:
        forget_sources(transaction, whole_feed)
        return [name]
    matches = [source for source in manifest.sources if name == source.name != source.path]
    matches = matches or [source for source in manifest.sources if source.path in (full, name)]
    matches = matches or [source for source in manifest.sources if Path(source.path).name == file_name]
    if not any(source.path == full for source in matches) and name not in (source.name for source in matches):
        matches += [source for source in _parts_of_table(manifest.sources, name) if source not in matches]
    if file_name != name:
        matches = [source for source in matches if source.overwritten and not stored_copy(transaction, source)]
    feed_files = {} if matches or file_name != name else feed_files_named(transaction, name, full)
    if not matches and not feed_files:
        refuse_password(name)
        raise TaxiduckError(
            f"There is no source or model called {name!r}. `taxiduck status` lists the models, and "
            '`taxiduck sql "from sources"` the sources.'
        )
    if len(paths := sorted({*feed_files, *(table_of_part(source.path) for source in matches)})) > 1:
        raise TaxiduckError(f"{name!r} could be any of {', '.join(paths)}. Give the whole path.")
    for file, bundles in feed_files.items():
        forget_feed_rows(transaction, bundles, file)
    forget_feed_rows(transaction, [source for source in matches if source.is_bundle])
    forget_sources(transaction, [source for source in matches if not source.is_bundle])
    return [*feed_files, *(source.name for source in matches)]


def _parts_of_table(sources: list[Source], name: str) -> list[Source]:
    """A database's table is named by its source's name, by its database's URL, or as --table named it."""
    tables = [(source, table_of_part(source.path)) for source in sources if is_url(source.path)]
    if is_url(name) and not name.startswith("frame://"):
        whole = TableAddress.parse(name, None).name
        return [source for source, table in tables if f"{table}/".startswith(f"{whole}/")]
    names = [part.lower() for part in split_name(name)]
    for written in (names, names[1:]) if names[1:] and names[0] in _DEFAULT_SCHEMAS else (names,):
        if found := [source for source, table in tables if table.lower().endswith("/" + "/".join(written))]:
            return found
    return []


def is_held(transaction: Transaction, path: str) -> bool:
    """Whether the workspace has rows of this file, as a source or in a feed."""
    is_source = any(Path(source.path) == Path(path) for source in transaction.manifest.sources)
    return is_source or path in feed_files_named(transaction, "", path)
