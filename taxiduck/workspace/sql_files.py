"""The files under sql/: one view or macro each, with a header that describes it and its columns."""

import re
import tomllib
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import taxiduck.sql

SQL_FOLDER = Path(taxiduck.sql.__file__).parent
_SCHEMAS = {"macros": "", "marts": "", "staging": "staging.", "stored": "stored."}
_NAME = r'"?((?:staging\.|stored\.)?\w+)"?'
_REFERENCE = re.compile(rf"\b(?:from|join)\s+(?={_NAME})|\b{_NAME}\s*\(|\b((?:staging|stored)\.\w+)")


@dataclass(frozen=True)
class Header:
    description: str
    columns: dict[str, str]


@cache
def sql_files() -> dict[str, Path]:
    """Each object's name, with its schema unless it is public, and its file."""
    return {
        prefix + path.stem: path
        for folder, prefix in _SCHEMAS.items()
        for path in sorted((SQL_FOLDER / folder).rglob("*.sql"))
    }


@cache
def read_sql(name: str) -> str:
    return sql_files()[name].read_text(encoding="utf-8")


@cache
def sql_digest() -> str:
    """Changes with any file under sql/."""
    text = repr([[(name, read_sql(name)) for name in sql_files()], (SQL_FOLDER / "columns.toml").read_bytes()])
    return f"{zlib.crc32(text.encode()):08x}"


def references(sql: str) -> list[str]:
    """The names that a statement seems to read or call. A false one only costs a needless definition."""
    code = re.sub(r"""("\w+")|"[^"]*"|--[^\n]*|'[^']*'""", r" \1", sql).lower()
    return list(dict.fromkeys(name for match in _REFERENCE.findall(code) for name in match if name))


def declared_schema(name: str) -> str:
    """The typed, empty SELECT by which a file in sql/stored declares its table."""
    code = re.sub(r"--[^\n]*", "", read_sql(name))
    return code[re.search(r"\bSELECT\b", code).start() :].strip().rstrip(";")  # type: ignore[union-attr]


def schema_hash(name: str) -> str:
    """Changes with the declared columns of a stored table."""
    declared = declared_schema(name) if name in sql_files() else ""
    return f"{zlib.crc32(''.join(declared.split()).encode()):08x}"


def header(name: str) -> Header:
    """The opening comment: prose, then after `Columns:` a `name: meaning` line for each column."""
    lines = re.findall(r"^-- ?(.*)", re.split(r"^(?!--)", read_sql(name), maxsplit=1, flags=re.M)[0], flags=re.M)
    prose, _, listing = "\n".join(lines).partition("Columns:")
    columns = re.findall(r"^ {1,3}(\w+): +(.*(?:\n {4,}.*)*)", listing, flags=re.M)
    return Header(
        " ".join(re.sub(r"^[\w.]+(\(.*?\))?: ", "", prose).split()),
        {column: " ".join(meaning.split()) for column, meaning in columns},
    )


@cache
def common_columns() -> dict[str, str]:
    return tomllib.loads((SQL_FOLDER / "columns.toml").read_text(encoding="utf-8"))
