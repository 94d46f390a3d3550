"""The stored table `converted`, which stands in for the files that are not read in place.

A file that DuckDB cannot scan as it is gets converted to Parquet once. With --copy, the table also keeps the file's
own bytes: converted rows have their times and areas fixed, and a rebuild may change both.
"""

import hashlib
import re
import shutil
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Source, Transaction, identifier, literal
from taxiduck.workspace.bindings import CONVERTED, RAW_TABLES
from taxiduck.workspace.files import digest
from taxiduck.workspace.quoting import read_parquet

CHANGED_WHILE_READ = "it changed while it was being read. Try again when it is complete."


def store_converted(transaction: Transaction, source: Source, query: str) -> None:
    """Store a query's rows, whose columns are named as fields are, and read the source from them from now on."""
    session = transaction.session()
    relation = session.sql(query)
    path = transaction.new_file(CONVERTED, source.key, ".parquet")
    options = "FORMAT parquet, DICTIONARY_SIZE_LIMIT 8192, WRITE_BLOOM_FILTER false"
    session.execute("SET disabled_optimizers = 'in_clause'")  # it makes a join, which loses the order of the rows
    try:
        session.execute(f"COPY ({query}) TO {literal(path)} ({options})")
    finally:
        session.execute("RESET disabled_optimizers")
    transaction.put_file(CONVERTED, source.key, path)
    source.converted = True
    source.fields = {name: identifier(name) for name in relation.columns}
    source.schema = hashlib.sha256(repr((CONVERTED, relation.columns, relation.types)).encode()).hexdigest()[:16]
    refresh_raw_tables(transaction)


def store_copy(transaction: Transaction, source: Source, file: Path) -> None:
    """Keep a file that has the source's content."""
    suffix = file.suffix if re.fullmatch(r"\.\w+", file.suffix) else ".data"
    path = Path(shutil.copyfile(file, transaction.new_file(CONVERTED, copy_key(source), suffix)))
    if not source.is_fileless and digest(path) != source.digest:
        raise TaxiduckError(CHANGED_WHILE_READ)
    keep_as_copy(transaction, source, path)


def keep_as_copy(transaction: Transaction, source: Source, path: Path) -> None:
    """For a file that was written at a path from `new_file`."""
    transaction.put_file(CONVERTED, copy_key(source), path)
    source.options = source.options | {"copy": True}
    read_from_copy(transaction, source)


def read_from_copy(transaction: Transaction, source: Source) -> None:
    """Point a source that would be read in place at its copy, if it has one. Its fields fit both."""
    if source.fields and not source.converted and stored_copy(transaction, source):
        parts = transaction.manifest.tables[CONVERTED]
        parts[source.key] = parts[copy_key(source)]
        source.converted = True
    refresh_raw_tables(transaction)


def copy_key(source: Source) -> str:
    return f"{source.key}-copy"


def stored_copy(transaction: Transaction, source: Source) -> Path | None:
    path = transaction.manifest.tables.get(CONVERTED, {}).get(copy_key(source))
    return transaction.root / path if path else None


def scan_of(transaction: Transaction, source: Source) -> str:
    """What the source's fields are SQL over."""
    path = transaction.manifest.tables.get(CONVERTED, {}).get(source.key)
    return read_parquet([transaction.root / path if path else Path(source.path)])


def refresh_raw_tables(transaction: Transaction) -> None:
    transaction.session().refresh(name.removeprefix("stored.") for name in RAW_TABLES)
