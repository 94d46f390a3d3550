"""A long computation on a snapshot of the workspace. It takes the writer's lock only to commit."""

import copy
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.files import unique_token
from taxiduck.workspace.manifest import Manifest
from taxiduck.workspace.running_jobs import reserve_number
from taxiduck.workspace.session import Session
from taxiduck.workspace.times import format_duration
from taxiduck.workspace.transaction import Change, SharedSession, Transaction

GENERATION = "generation"
"""The counter of the rebuilds that have cleared results."""


class Job(Transaction):
    """It writes its files at once, and its own session sees them. `replay` makes the same changes to the workspace.

    Only changes made through its methods are replayed, so leave its manifest alone.
    """

    def __init__(self, root: Path, manifest: Manifest, folder: Path) -> None:
        super().__init__(root, manifest, spill=folder / "spill")
        self._folder = folder
        self._changes: list[Change] = []
        self._is_applying = False

    def next_number(self, counter: str) -> int:
        number = reserve_number(self.root, self._folder, counter)

        def count(transaction: Transaction) -> None:
            counters = transaction.manifest.counters
            counters[counter] = max(number, counters.get(counter, 0))

        self._apply(count)
        return number

    def on_commit(self, change: Change) -> None:
        self._changes.append(change)

    @property
    def has_changes(self) -> bool:
        return bool(self._changes)

    @contextmanager
    def scratch(self) -> Iterator[Transaction]:
        """A copy of the snapshot, to change in any way. Nothing of it is kept."""
        with closing(Transaction(self.root, copy.deepcopy(self.manifest), self._folder / unique_token())) as scratch:
            scratch.written = self.written
            yield scratch

    def replay(self, transaction: Transaction) -> None:
        if conflict := self._conflict(transaction.manifest):
            raise TaxiduckError(f"{conflict} while this was being computed, so nothing is saved. Run it again.")
        for change in self._changes:
            change(transaction)

    def _conflict(self, latest: Manifest) -> str | None:
        if latest.counters.get(GENERATION) != self.manifest.counters.get(GENERATION):
            old, new = (
                {"areas": layout.areas, "step": format_duration(layout.step), "time zone": layout.timezone}
                for layout in (self.manifest.layout, latest.layout)
            )
            changes = [f"the {name} from {old[name]} to {new[name]}" for name in old if old[name] != new[name]]
            return f"A rebuild changed {' and '.join(changes) or 'the areas or the step'}"
        # Its own new versions are not in the latest manifest yet.
        known = {version.number for version in latest.versions}
        for version in self._session.versions_in_use.values():
            if version.number not in known and self._files_before.intersection(version.files.values()):
                return f"The model {version.name!r} was removed"
        return None

    def _connect(self) -> Session:
        return SharedSession(self.root, self.manifest, spill=self._spill)

    def _apply(self, change: Change) -> None:
        if self._is_applying:  # a step of a change that is replayed whole
            change(self)
            return
        self._is_applying = True
        try:
            change(self)
        finally:
            self._is_applying = False
        self._changes.append(change)
