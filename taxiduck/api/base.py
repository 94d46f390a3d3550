"""What every group of jobs on a workspace shares."""

from pathlib import Path

from taxiduck.workspace import Store


class WorkspaceBase:
    def __init__(self, store: Store) -> None:
        self.store = store

    @property
    def path(self) -> Path:
        return self.store.root

    def __repr__(self) -> str:
        return f"<taxiduck workspace {self.path}>"
