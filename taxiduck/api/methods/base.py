"""What every group of methods has."""

from pathlib import Path

from taxiduck.workspace import Store


class Methods:
    def __init__(self, store: Store) -> None:
        self.store = store

    @property
    def path(self) -> Path:
        return self.store.root
