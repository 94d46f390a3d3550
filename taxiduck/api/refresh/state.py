"""What one refresh leaves for the next. Losing it is safe: every step can be done twice."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import msgspec

from taxiduck.ingest.coverage.gaps import Gap
from taxiduck.workspace.files import replace_file

STATE_FILE = ".refresh.json"


@dataclass
class RefreshState:
    seen: dict[str, str] = field(default_factory=dict)
    """Each watched file, and its state when it was last offered."""
    done: dict[str, str] = field(default_factory=dict)
    """Each step, and a digest of what it last ran on."""
    problems: dict[str, list[str]] = field(default_factory=dict)
    """By step or file, what has been reported and still stands."""
    unreported: list[str] = field(default_factory=list)
    """The new problems of a run that went on to train. Whichever run ends next reports them."""
    gaps: list[Gap] | None = None
    """Those that have been reported, or that were there before the first run."""
    warnings: dict[str, float] = field(default_factory=dict)
    """The gist of each warning that has been reported, and when it last stood."""
    compared_at: dict[str, float] = field(default_factory=dict)
    """Each watched table of a database, and when all of its days were last compared with the workspace's copy."""
    first_run_at: float = field(default_factory=time.time)
    fetched_at: float = 0.0
    forecast_fetched_at: float = 0.0

    @classmethod
    def read(cls, root: Path) -> "RefreshState":
        with suppress(OSError, ValueError, msgspec.ValidationError):
            return msgspec.convert(json.loads((root / STATE_FILE).read_bytes()), cls)
        return cls()

    def write(self, root: Path) -> None:
        replace_file(root / STATE_FILE, json.dumps(asdict(self)).encode())
