"""Many files, one at a time. A failure costs only its own file, unless the server has stopped serving."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from taxiduck.ingest.downloads.folder import Downloads
from taxiduck.ingest.downloads.remote_files import RemoteFile
from taxiduck.ingest.downloads.transfer import DownloadError, NotPublished, TransientError, Unreachable
from taxiduck.workspace.settings import Settings

_FILES_GIVEN_UP_IN_A_ROW = 2


@dataclass
class Batch:
    files: list[Path] = field(default_factory=list)
    unpublished: list[RemoteFile] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def download_all(downloads: Downloads, remotes: list[RemoteFile], settings: Settings) -> Batch:
    batch = Batch()
    given_up: Counter[str] = Counter()
    not_tried = []
    for remote in remotes:
        host = urlsplit(remote.url).netloc
        if given_up[host] >= _FILES_GIVEN_UP_IN_A_ROW:
            not_tried.append(remote.name)
            continue
        try:
            batch.files.append(downloads.obtain(remote, settings.backoff, 0 if given_up[host] else settings.retries))
            given_up[host] = 0
        except NotPublished:
            batch.unpublished.append(remote)
        except DownloadError as error:
            batch.problems.append(f"{remote.name}: {error}")
            given_up[host] += (
                _FILES_GIVEN_UP_IN_A_ROW if isinstance(error, Unreachable) else isinstance(error, TransientError)
            )
    if not_tried:
        others = f" and {len(not_tried) - 1} more" if len(not_tried) > 1 else ""
        batch.problems.append(f"{not_tried[0]}{others}: not tried, since the server is not serving.")
    return batch
