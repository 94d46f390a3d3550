"""What every group of jobs on a workspace shares."""

from datetime import date, datetime
from pathlib import Path

from taxiduck.workspace import Store, Transaction
from taxiduck.workspace.times import parse_time

Time = str | date | datetime


def local_time(value: Time | None, transaction: Transaction) -> datetime | None:
    return None if value is None else parse_time(value, transaction.manifest.layout.timezone)


class WorkspaceBase:
    def __init__(self, store: Store) -> None:
        self.store = store

    @property
    def path(self) -> Path:
        return self.store.root

    def __repr__(self) -> str:
        return f"<taxiduck workspace {self.path}>"
