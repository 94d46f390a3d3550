"""Telling a database's URL from a path, and keeping passwords out of both."""

import re
from pathlib import Path
from urllib.parse import unquote

from taxiduck.errors import UsageError

PASSWORD_VARIABLE = "TAXIDUCK_DATABASE_PASSWORD"
IN_A_FILE = ("sqlite", "duckdb")

_URL = re.compile(r"\s*[A-Za-z][\w+:]+://")
# Not by urlsplit, which takes a password with a slash or a # in it for a port, and quotes that in its error.
_WITH_PASSWORD = re.compile(r"(?is)\w:/+[^/]*:.*@|^\s*(?![a-z]:[\\/])[\w.@+-]+:(?!:|//).*@")
_HAS_SETTING = re.compile(r"(?i)(?:pass(?:word|wd)?|pwd|secret|token)\s*=")
_HAS_KEYWORD = re.compile(r"(?i)(?:^|[\s;?&])(?:password|pwd)\s*=")
# In these, an @ after a colon is part of a file's name or of a setting, as in ?user=me@corp.
_WITHOUT_LOGIN = re.compile(
    rf"(?i)\s*(?:(?:{'|'.join(IN_A_FILE)})3?:///|[\w+:]+://(?:[^/:]*@)?(?:[\w.-]*|\[[\w:]+\])(?::\d+)?/[\w.-]*\?\w+=)"
)


def is_url(text: object) -> bool:
    return isinstance(text, str) and bool(_URL.match(text))


def table_of_part(name: str) -> str:
    """A large table is kept as several sources, whose names say where each starts or ends."""
    return re.sub(r"\.(before|from)-\d{4}-\d\d$", "", name)


def database_file(source_path: str) -> Path | None:
    """The SQLite or DuckDB file that holds this source's table. None for any other source, or if the file is gone."""
    scheme, _, place = source_path.partition("://")
    return next(filter(Path.is_file, Path(place).parents), None) if scheme in IN_A_FILE else None


def refuse_password(text: str) -> None:
    """Call this before the text is stored or quoted in a message. It may be a URL that lacks a slash or its scheme."""
    text = unquote(text)
    has_login = _WITH_PASSWORD.search(text) and not _WITHOUT_LOGIN.match(text)
    if has_login or (_HAS_SETTING if "://" in text else _HAS_KEYWORD).search(text):
        raise UsageError(
            "A database's URL must not hold a password. Write it as postgresql://USER@HOST/DATABASE, and put the "
            f"password in the environment variable {PASSWORD_VARIABLE}."
        )
