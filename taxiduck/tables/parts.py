"""One table from the files of an archive or a partitioned folder."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.tables.parquet_files import types_of
from taxiduck.tables.repeated_parts import fingerprint, keeping, repeats
from taxiduck.tables.table import Table, plain_name
from taxiduck.workspace import Session, identifier, literal
from taxiduck.workspace.quoting import file_list

_LEAST_SHARE_OF_COLUMNS = 0.75


@dataclass
class Part:
    table: Table
    parquet: Path | None
    """The file, if it is Parquet."""
    partition: dict[str, str | None]

    def __post_init__(self) -> None:
        own = set(map(_bare, self.table.types))
        self.partition = {key: value for key, value in self.partition.items() if _bare(key) not in own}

    @property
    def columns(self) -> set[str]:
        return set(map(_bare, [*self.table.types, *self.partition]))


def one_table(path: Path, parts: list[Part], new_copy: Callable[[], Path], keep_repeats: bool) -> Table:
    if len(parts) > 1:
        return _joined(path, parts, new_copy, keep_repeats)
    table, partition = parts[0].table, parts[0].partition
    added = "".join(f", {literal(value)}::VARCHAR AS {identifier(key)}" for key, value in partition.items())
    return replace(
        table,
        path=path,
        scan=f"(SELECT *{added} FROM {table.scan})" if added else table.scan,
        types=table.types | dict.fromkeys(partition, "VARCHAR"),
        partition_columns=list(partition),
    )


def _joined(path: Path, parts: list[Part], new_copy: Callable[[], Path], keep_repeats: bool) -> Table:
    _check_alike(path, parts)
    first, session = parts[0].table, parts[0].table.session
    # Where two hold the same rows, the earlier is kept, and Parquet has the types.
    by_preference = sorted(range(len(parts)), key=lambda number: not parts[number].parquet)
    spellings = {_bare(name): name for number in by_preference[::-1] for name in parts[number].table.types}
    files = [part.parquet or _as_parquet(part.table, spellings, new_copy()) for part in parts]
    # Matching columns by name makes every query open every file.
    differ = len({(repr(part.table.types), not part.parquet) for part in parts}) > 1
    partitions, left_out, with_shared_rows = [part.partition for part in parts], 0, None
    if not keep_repeats and (len(set(map(repr, partitions))) < len(parts) or not all(partitions)):
        scan, types = _scan(session, files, partitions, differ, numbered=True)
        common = set.intersection(*(part.columns for part in parts))
        marked = fingerprint(session, scan, {name: type_ for name, type_ in types.items() if _bare(name) in common})
        names = [part.table.path.relative_to(path) for part in parts]
        found = repeats(session, marked, path.name, names, by_preference)
        left_out = sum(repeat.shared for repeat in found)
        copies = {repeat.part: repeat.rows for repeat in found if repeat.shared == repeat.rows}
        kept = [number for number in range(len(parts)) if number not in copies]
        partitions = [partitions[number] for number in kept]
        if overlapping := [repeat for repeat in found if repeat.part not in copies]:
            scan, _ = _scan(session, [files[number] for number in kept], partitions, differ)
            with_shared_rows = scan, sum(copies.values())
        for repeat in overlapping:
            files[repeat.part] = keeping(session, marked, repeat, files[repeat.part], new_copy())
        files = [files[number] for number in kept]
    scan, types = _scan(session, files, partitions, differ)
    return replace(
        first,
        path=path,
        scan=scan,
        broken="coalesce(_broken, false)" if types.pop("_broken", None) else "false",
        types=types,
        in_place=False,
        partition_columns=list(dict.fromkeys(key for partition in partitions for key in partition)),
        repeated_rows=left_out,
        with_shared_rows=with_shared_rows,
        garbled={spellings[_bare(name)]: why for part in parts for name, why in part.table.garbled.items()},
    )


def _check_alike(path: Path, parts: list[Part]) -> None:
    """A column may be added over time. Files with no header may be told apart only by their names, as cabs' are."""
    widest = max(parts, key=lambda part: len(part.columns))
    if all(part.parquet for part in parts):
        return
    for part in parts:
        fits = part.columns <= widest.columns and len(part.columns) >= _LEAST_SHARE_OF_COLUMNS * len(widest.columns)
        if not fits or (part.table.headerless and not part.partition):
            advice = "Ingest them apart." if path.is_dir() else "Unpack it, and ingest the folder."
            odd = part.table.path.relative_to(path)
            raise TaxiduckError(f"it holds tables that are not parts of one, such as {odd}. {advice}")


def _as_parquet(table: Table, spellings: dict[str, str], copy: Path) -> Path:
    """Text is parsed once. Its columns are named as in the other parts: Citi Bike has starttime and Start Time."""
    names = [spellings[_bare(name)] for name in table.types]
    names = names if len(set(names)) == len(names) else list(table.types)
    selected = [f"{identifier(own)} AS {identifier(name)}" for own, name in zip(table.types, names, strict=True)]
    table.session.execute(
        f"COPY (SELECT {', '.join(selected)}, {table.broken} AS _broken FROM {table.scan}) TO {literal(copy)} "
        "(FORMAT parquet, COMPRESSION uncompressed, DICTIONARY_SIZE_LIMIT 0)"
    )
    return copy


def _scan(
    session: Session, files: list[Path], partitions: list[dict[str, str | None]], differ: bool, numbered: bool = False
) -> tuple[str, dict[str, str]]:
    files_scan = f"read_parquet({file_list(files)}, union_by_name = {differ}, hive_partitioning = false)"
    columns = {name: identifier(name) for name in types_of(session, files_scan)}
    for key in dict.fromkeys(key for partition in partitions for key in partition):
        value = f"({literal([partition.get(key) for partition in partitions])}::VARCHAR[])[file_index::INTEGER + 1]"
        own = next((name for name in columns if _bare(name) == _bare(key)), None)
        columns[own or key] = f"coalesce({value}, {columns[own]}::VARCHAR)" if own else value
    columns |= {"_part": "file_index::INTEGER", "_row": "file_row_number"} if numbered else {}
    scan = f"(SELECT {', '.join(f'{sql} AS {identifier(name)}' for name, sql in columns.items())} FROM {files_scan})"
    return scan, {name: type_ for name, type_ in types_of(session, scan).items() if name not in ("_part", "_row")}


@cache
def _bare(column: str) -> str:
    return plain_name(column).replace("_", "")
