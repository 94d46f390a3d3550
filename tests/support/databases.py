"""Empty databases for tests: a SQLite file, or a new one on the PostgreSQL that .ci/with-postgres starts."""

import os
import sqlite3
import uuid
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime

import pytest


@dataclass
class Database:
    url: str
    connection: object

    @property
    def is_sqlite(self):
        return self.url.startswith("sqlite")

    def run(self, statement, *values):
        self._many(statement, [values])

    def insert(self, table, rows):
        columns = ", ".join(f'"{name}"' for name in rows[0])
        statement = f"INSERT INTO {table} ({columns}) VALUES ({', '.join('?' * len(rows[0]))})"
        self._many(statement, [tuple(row.values()) for row in rows])

    def _many(self, statement, rows):
        if self.is_sqlite:
            rows = [[str(value) if isinstance(value, datetime) else value for value in row] for row in rows]
        with closing(self.connection.cursor()) as cursor:
            if rows[0]:
                cursor.executemany(statement if self.is_sqlite else statement.replace("?", "%s"), rows)
            else:
                cursor.execute(statement)
        self.connection.commit()


@contextmanager
def sqlite_database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA synchronous = off")
        yield Database(f"sqlite:///{path}", connection)


@contextmanager
def postgres_database(monkeypatch):
    if not (server := os.environ.get("TAXIDUCK_TEST_POSTGRES")):
        pytest.skip("no PostgreSQL server. To start one, run the tests as `.ci/with-postgres make test`")
    import psycopg

    password, name = os.environ["TAXIDUCK_TEST_POSTGRES_PASSWORD"], f"fleet_{uuid.uuid4().hex}"
    monkeypatch.setenv("TAXIDUCK_DATABASE_PASSWORD", password)
    with psycopg.connect(f"{server}/postgres", password=password, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
    with psycopg.connect(f"{server}/{name}", password=password) as connection:
        yield Database(f"{server}/{name}", connection)
