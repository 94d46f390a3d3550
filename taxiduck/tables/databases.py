"""A database's table by its URL, and the connection to it through Ibis."""

from __future__ import annotations

import getpass
import hashlib
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import parse_qs, unquote, urlsplit

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.workspace.database_urls import IN_A_FILE, PASSWORD_VARIABLE, refuse_password

if TYPE_CHECKING:
    import ibis

SQLITE_HASH = "taxiduck_hash"
_EXTRAS = {"postgresql": ".[postgres]", "sqlite": ".[sqlite]", "mysql": ".[mysql]"}
_ALIASES = {"postgres": "postgresql", "mariadb": "mysql", "sqlite3": "sqlite"}
_WAIT_SECONDS = 10
"""For a connection or a lock. Ingest holds the workspace's own lock meanwhile, so it must not wait for ever."""
_CONNECT_SETTINGS: dict[str, dict[str, int]] = {
    "postgresql": {"keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3, "tcp_user_timeout": 60_000},
    "mysql": {},
}
# Not as a setting of the connection, which PgBouncer would refuse.
_LOCK_TIMEOUT = "SELECT set_config(name, %s, false) FROM pg_settings WHERE name = 'lock_timeout' AND source = 'default'"
_IS_LOCKED = re.compile(r"(?i)lock (wait )?timeout|is locked")
_REFUSED_LOGIN = "password authentication failed for user"
_MOST_TABLES_SHOWN = 30


@dataclass(frozen=True)
class TableAddress:
    """It never holds a password."""

    scheme: str
    location: str
    """What follows :// in the URL. For a database in a file, its whole path."""
    names: tuple[str, ...]
    """The table's, after its schema's if that is given."""
    absent: tuple[Path, ...] = field(default=(), compare=False)
    """Each file that the URL could mean, if none exists."""

    @classmethod
    def parse(cls, url: str, table: str | None, folder: Path = Path()) -> TableAddress:
        """A file's relative path starts from the folder."""
        refuse_password(url)
        scheme, _, location = url.strip().partition("://")
        scheme = scheme.lower().removeprefix("jdbc:").partition("+")[0]  # SQLAlchemy's URLs name a driver there
        scheme = _ALIASES.get(scheme, scheme)
        if scheme != "postgresql" and scheme not in entry_points(group="ibis.backends").names:
            raise UsageError(
                f"{scheme}:// is no database that Ibis reads. A database's URL starts with postgresql://, mysql:// or "
                "sqlite://, for example. If it is a file, download it first."
            )
        if scheme in IN_A_FILE:
            # Ibis reads sqlite:///fleet.db as an absolute path, and SQLAlchemy as a relative one.
            written = [folder / Path(path).expanduser() for path in (location, location.removeprefix("/"))]
            files = list(dict.fromkeys(path.resolve() for path in written))
            if found := next(filter(Path.is_file, files), None):
                return cls(scheme, found.as_posix(), split_name(table))
            likelier = files[-1] if files[0].parent == files[0].parent.parent else files[0]
            return cls(scheme, likelier.as_posix(), split_name(table), tuple(files))
        try:
            _ = urlsplit(f"//{location}").port
        except ValueError:
            raise UsageError(f"The URL is not of the form {scheme}://USER@HOST:PORT/DATABASE.") from None
        return cls(scheme, location, split_name(table))

    @property
    def name(self) -> str:
        """The same whoever connects, and with whatever settings."""
        place = self.location
        if self.scheme not in IN_A_FILE:
            url = urlsplit(f"//{place}")
            place = url.netloc.rpartition("@")[2].lower() + url.path.rstrip("/")
        return "/".join([f"{self.scheme}://{place}", *self.names])


class OpenTable(NamedTuple):
    backend: ibis.BaseBackend
    rows: ibis.Table
    address: TableAddress
    """With the names as the database spells them, and without the default schema."""


def split_name(table: str | None) -> tuple[str, ...]:
    """SCHEMA.TABLE, in which a name that holds a dot is in double quotes."""
    return tuple(quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^."]+)', table or ""))


class _DriverError(TaxiduckError):
    def __init__(self, cause: str) -> None:
        advice = f" The password is taken from the environment variable {PASSWORD_VARIABLE}." * ("password" in cause)
        if _IS_LOCKED.search(cause):
            advice = " Another program has the table locked. Try again when it has finished."
        super().__init__(f"the database cannot be read ({' '.join(cause.split())[:400]}).{advice}")
        self.cause = cause


@contextmanager
def database_errors() -> Iterator[None]:
    """Each driver has errors of its own."""
    try:
        yield
    except (TaxiduckError, MemoryError):
        raise
    except Exception as error:
        raise _DriverError(str(error).strip().partition("\n")[0] or type(error).__name__) from None


@contextmanager
def _without_password(address: TableAddress) -> Iterator[None]:
    """Any driver might quote it. But to mask a word that the reader can guess, such as the user, would give it away."""
    try:
        yield
    except _DriverError as error:
        cause, user = error.cause, os.environ.get("PGUSER", "")
        with suppress(KeyError, OSError):
            user = user or getpass.getuser()
        known = " ".join([address.scheme, unquote(address.location), *address.names, user, _REFUSED_LOGIN])
        for password in filter(None, map(os.environ.get, (PASSWORD_VARIABLE, "PGPASSWORD"))):
            if password not in known:
                cause = cause.replace(password, "***")
        raise _DriverError(cause) from None


@contextmanager
def open_database_table(address: TableAddress) -> Iterator[OpenTable]:
    with _without_password(address):
        with database_errors():
            try:
                backend = _connect(address)
            except ImportError:
                extra = _EXTRAS.get(address.scheme, f"ibis-framework[{address.scheme}]")
                cure = f'Run `pip install "{extra}"` in the clone of taxiduck.'
                raise TaxiduckError(f"its driver is missing. {cure}") from None
        try:
            with database_errors():
                if address.scheme == "postgresql":
                    backend.con.execute(_LOCK_TIMEOUT, [f"{_WAIT_SECONDS}s"])
                rows, names = _table(backend, address.names)
            yield OpenTable(backend, rows, replace(address, names=names))
        finally:
            backend.disconnect()


def _connect(address: TableAddress) -> ibis.BaseBackend:
    import ibis

    scheme = address.scheme
    if scheme in IN_A_FILE and not Path(address.location).is_file():
        raise TaxiduckError(f"there is no file {' or '.join(map(str, address.absent)) or address.location}.")
    if scheme == "duckdb":
        return ibis.duckdb.connect(address.location, read_only=True)
    if scheme == "sqlite":
        import sqlite3

        connection = sqlite3.connect(f"{Path(address.location).as_uri()}?mode=ro", _WAIT_SECONDS, uri=True)
        connection.create_function(SQLITE_HASH, 1, _hash, deterministic=True)
        connection.text_factory = partial(str, encoding="utf-8", errors="backslashreplace")  # SQLite never checks it
        return ibis.sqlite.from_connection(connection)
    url = urlsplit(f"{scheme}://{address.location}")
    settings: dict[str, Any] = {"user": unquote(url.username)} if url.username else {}
    if password := os.environ.get(PASSWORD_VARIABLE):
        settings["password"] = password
    if scheme in _CONNECT_SETTINGS:  # so that a host which is down, or goes down, does not hold up cron
        limits = _CONNECT_SETTINGS[scheme] | {"connect_timeout": _WAIT_SECONDS}
        settings |= {name: value for name, value in limits.items() if name not in parse_qs(url.query)}
    if scheme == "mysql":  # Ibis asks for UTC by its name, which many servers do not know
        settings["init_command"] = f"SET time_zone = '+00:00', lock_wait_timeout = {_WAIT_SECONDS}"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unable to set session timezone")
        return ibis.connect(f"{scheme}://{address.location}", **settings)


def _hash(content: bytes) -> int:
    return int.from_bytes(hashlib.blake2b(content, digest_size=4).digest())


def _table(backend: ibis.BaseBackend, names: tuple[str, ...]) -> tuple[ibis.Table, tuple[str, ...]]:
    """A name need not be in the database's case, unless two tables differ only in that."""
    import ibis

    *schema, name = names or ("",)
    if len(schema) == 1:
        spelt = _spelt(schema[0], backend.list_databases()) or schema[0]
        schema = [] if spelt == backend.current_database else [spelt]
    database = tuple(schema) if len(schema) > 1 else next(iter(schema), None)
    tables = sorted(backend.list_tables(database=database))
    found = _spelt(name, tables)
    if backend.name == "sqlite" and found:
        # Any column may hold any type, whatever it declares, so Ibis must not rely on one.
        with closing(backend.con.execute("SELECT name FROM pragma_table_xinfo(?) WHERE hidden <> 1", [found])) as rows:
            return ibis.table({column: "string" for (column,) in rows}, name=found), (found,)
    try:  # even if it was not found, since materialised views are not listed
        return backend.table(found or name, database=database), (*schema, found or name)
    except ibis.common.exceptions.TableNotFound:
        shown = ", ".join(tables[:_MOST_TABLES_SHOWN]) + ", ..." * (len(tables) > _MOST_TABLES_SHOWN)
        raise TaxiduckError(
            f"{'there is no such table' if name else 'say which table to read, with --table'}. "
            f"{f'The tables are {shown}' if tables else 'No table can be seen'}. "
            "One in another schema is written SCHEMA.TABLE."
        ) from None


def _spelt(name: str, known: list[str]) -> str | None:
    alike = [other for other in known if other.lower() == name.lower()]
    return name if name in known else alike[0] if len(alike) == 1 else None
