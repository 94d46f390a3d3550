"""Warnings about counts and events are kept, so that `status` and `refresh` can tell those who did not see them."""

import logging
import re
import time
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from taxiduck.heard_warnings import HeardWarnings
from taxiduck.tables.messages import NotOfCounts, Particular
from taxiduck.workspace import Manifest
from taxiduck.workspace.manifest import KeptWarning

_SECONDS_KEPT = 7 * 86_400
"""For a warning that is of no one source, such as that of a feed's file."""
_MOST_ALIKE = 20
_DETAILS = re.compile(r"'[^']*'|\"[^\"]*\"|\S*[\d/]\S*")


class WarningLog(HeardWarnings):
    """Hears only the warnings about counts."""

    def emit(self, record: logging.LogRecord) -> None:
        if not any(isinstance(part, NotOfCounts) for part in (record.msg, *(record.args or ()))):
            self.records.append(record)

    def take(self, files: Iterable[Path]) -> list[KeptWarning]:
        """Those heard since the last call. Each is of the only file, or else of the one that it starts with."""
        by_name = {name: file for file in files for name in (file.name, str(file))}
        only = next(iter(by_name.values()), None) if len(by_name) <= 2 else None
        records, self.records, warnings = self.records, [], []
        for record in records:
            message = record.getMessage()
            file = only or by_name.get(str(next(iter(record.args or ()), "")))
            general = message.replace(str(file), "").replace(file.name, "") if file else message
            gist = " ".join(re.findall(r"\w+", _DETAILS.sub("", general)))
            if any(isinstance(part, Particular) for part in record.args or ()):
                gist = f"{file} {general}"
            warnings.append(KeptWarning(message, gist, str(file or ""), time.time()))
        return warnings


def keep_warnings(manifest: Manifest, read: set[str], new: list[KeptWarning]) -> None:
    """The warnings of the files that were `read` take the place of their earlier ones."""
    earlier = [warning for warning in _standing(manifest) if warning.file not in read]
    alike: Counter[str] = Counter()
    manifest.warnings = []
    for warning in reversed([*earlier, *new]):
        alike[warning.gist] += 1
        if alike[warning.gist] <= _MOST_ALIKE:
            manifest.warnings.insert(0, warning)


def standing_warnings(manifest: Manifest) -> list[KeptWarning]:
    """The latest of each kind."""
    return list({warning.gist: warning for warning in _standing(manifest)}.values())


def _standing(manifest: Manifest) -> list[KeptWarning]:
    paths = {str(Path(source.path)) for source in manifest.sources}
    return [
        warning for warning in manifest.warnings if warning.file in paths or time.time() - warning.at < _SECONDS_KEPT
    ]
