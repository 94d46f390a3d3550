"""From raw taxi trip files to demand in SQL, to forecasts, to a dispatch plan."""

from taxiduck.api import Workspace, init, open
from taxiduck.api.registration import register
from taxiduck.errors import IngestError, LockedError, TaxiduckError, UsageError

__all__ = ["IngestError", "LockedError", "TaxiduckError", "UsageError", "Workspace", "init", "open", "register"]
