"""Files that cannot be read in place are converted to Parquet once."""

import hashlib

from taxiduck.workspace import Source, Transaction, identifier, literal
from taxiduck.workspace.bindings import CONVERTED, RAW_TABLES


def store_converted(transaction: Transaction, source: Source, query: str) -> None:
    """Store a query's rows, whose columns are named as fields are, and read the source from them from now on."""
    session = transaction.session()
    relation = session.sql(query)
    path = transaction.new_file(CONVERTED, source.key, ".parquet")
    options = "FORMAT parquet, DICTIONARY_SIZE_LIMIT 8192, WRITE_BLOOM_FILTER false"
    session.execute(f"COPY ({query}) TO {literal(path)} ({options})")
    transaction.put_file(CONVERTED, source.key, path)
    source.converted = True
    source.fields = {name: identifier(name) for name in relation.columns}
    source.schema = hashlib.sha256(repr((CONVERTED, relation.columns, relation.types)).encode()).hexdigest()[:16]
    session.refresh(name.removeprefix("stored.") for name in RAW_TABLES)
