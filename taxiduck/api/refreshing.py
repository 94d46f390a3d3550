"""Running unattended: refresh, its check, and taking back a retrained model."""

from __future__ import annotations

from typing import TYPE_CHECKING

from taxiduck.api.base import WorkspaceBase
from taxiduck.api.sources import follow_settings
from taxiduck.errors import LockedError, TaxiduckError
from taxiduck.workspace import Store

if TYPE_CHECKING:
    from taxiduck.api.unattended.refresh import Outcome


class RefreshError(TaxiduckError):
    """Some steps or files failed, for the first time. The rest was done, as `outcome` says."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__("\n  ".join(outcome.problems))
        self.outcome = outcome


class RefreshJobs(WorkspaceBase):
    def refresh(self) -> Outcome:
        """Do what the [refresh] table of taxiduck.toml says. Returns the `run`'s number and the steps it `did`."""
        from filelock import FileLock, Timeout

        from taxiduck.api.unattended.refresh import Refresh
        from taxiduck.api.workspace import Workspace

        follow_settings(self.store, strict=True)
        try:
            with FileLock(self.path / ".refresh.lock", timeout=0):
                outcome = Refresh(Workspace(Store(self.path, exports_catalog=False))).run()
        except Timeout:
            raise LockedError(f"Another refresh of {self.path} is still running. The next one will catch up.") from None
        finally:
            self.store.mend_catalog()
        if outcome.problems:
            raise RefreshError(outcome)
        return outcome

    def check(self) -> list[str]:
        """Why the data or the forecast is stale. Empty if all is well."""
        from taxiduck.api.unattended.health import staleness

        with self.store.session() as session:
            return list(staleness(session, self.store.settings()))

    def rollback(self, model: str | None = None) -> None:
        """Bring back the model that a refresh replaced. Doing it again undoes that."""
        from taxiduck.forecasting.serving import roll_back

        with self.store.write() as transaction:
            roll_back(transaction, model or self.store.settings().refresh.model)
