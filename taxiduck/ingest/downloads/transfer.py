"""One file over HTTP. The publishers' statuses mislead, so the body decides what a response means."""

import logging
import ssl
import zipfile
import zlib
from dataclasses import dataclass
from datetime import timedelta
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from time import sleep
from typing import cast
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import Request, build_opener

from tenacity import RetryCallState, Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from taxiduck.errors import TaxiduckError
from taxiduck.ingest.downloads.remote_files import RemoteFile
from taxiduck.progress import progress_bar
from taxiduck.workspace.times import format_duration

log = logging.getLogger(__name__)

SILENCE_SECONDS = 60
LONGEST_WAIT_SECONDS = 900
_CHUNK_BYTES = 1 << 18


class DownloadError(TaxiduckError):
    """One file was not downloaded."""


class NotPublished(DownloadError):
    """The publisher does not have the file."""


class Unreachable(DownloadError):
    """There is no server to ask, so waiting will not help."""


class TransientError(DownloadError):
    """A failure that may pass: throttling, a server's error, or a body that is not the whole file."""

    def __init__(self, cause: str, retry_after: int = 0) -> None:
        super().__init__(cause)
        self.retry_after = retry_after


@dataclass(frozen=True)
class Validators:
    """How the server tells one version of a file from the next."""

    etag: str | None = None
    modified: str | None = None

    def as_condition(self) -> dict[str, str]:
        if self.etag:
            return {"If-None-Match": self.etag}
        return {"If-Modified-Since": self.modified} if self.modified else {}


def download(
    remote: RemoteFile, target: Path, cached: Validators, backoff: timedelta, retries: int
) -> Validators | None:
    """Write the whole file to `target` and return its validators, or None if the `cached` ones still match."""
    doubling = wait_exponential(multiplier=int(backoff.total_seconds()), max=LONGEST_WAIT_SECONDS)

    def wait(state: RetryCallState) -> float:
        return min(max(doubling(state), _failure(state).retry_after), LONGEST_WAIT_SECONDS)

    def announce(state: RetryCallState) -> None:
        seconds = state.upcoming_sleep
        when = f"in {format_duration(timedelta(seconds=seconds))}" if seconds else "now"
        log.warning("%s: %s. Trying again %s.", remote.name, _failure(state), when)

    retrying = Retrying(
        retry=retry_if_exception_type(TransientError),
        stop=stop_after_attempt(retries + 1),
        wait=wait,
        before_sleep=announce,
        sleep=sleep,
        reraise=True,
    )
    try:
        return retrying(_attempt, remote, target, cached)
    except TransientError as failure:
        tries = f", in {retries + 1} tries" if retries else ""
        raise TransientError(f"{failure}{tries}. Try again later.") from None


def _failure(state: RetryCallState) -> TransientError:
    return cast(TransientError, state.outcome and state.outcome.exception())


def _attempt(remote: RemoteFile, target: Path, cached: Validators) -> Validators | None:
    request = Request(remote.url, headers={"User-Agent": "taxiduck", **cached.as_condition()})
    try:
        response = build_opener().open(request, timeout=SILENCE_SECONDS)
    except HTTPError as error:
        with error:
            if error.code == 304 and cached != Validators():
                return None
            raise _status_error(remote, error) from None
    except (OSError, HTTPException) as error:
        raise _connection_failure(remote, error) from None
    with response:
        version = Validators(response.headers["ETag"], response.headers["Last-Modified"])
        if version.etag and version.etag == cached.etag:
            return None
        _save(remote, response, target)
    if fault := _fault(target, Path(remote.name).suffix):
        raise TransientError(fault)
    return version


def _status_error(remote: RemoteFile, response: HTTPError) -> DownloadError:
    try:
        body = response.read(1 << 16)
    except (OSError, HTTPException):
        body = b""
    # TLC's storage answers 403 for a file that it lacks, and so does the network in front of it after a burst.
    if response.code == 404 or (response.code == 403 and b"AccessDenied" in body):
        return NotPublished(remote.if_absent)
    retry_after = response.headers.get("Retry-After", "").strip()
    seconds = int(retry_after[:9]) if retry_after.isdecimal() else 0
    if response.code in (403, 429):
        return TransientError(f"the server is throttling downloads (HTTP {response.code})", seconds)
    if response.code >= 500 or response.code == 408:
        return TransientError(f"the server is busy or failing (HTTP {response.code})", seconds)
    return DownloadError(f"{remote.url} answered HTTP {response.code}.")


def _connection_failure(remote: RemoteFile, error: Exception) -> DownloadError:
    cause = error.reason if isinstance(error, URLError) else error
    passing = isinstance(cause, TimeoutError | ConnectionError | HTTPException | ssl.SSLEOFError)
    if passing and not isinstance(cause, ConnectionRefusedError):
        return TransientError("the server did not answer")
    return Unreachable(
        f"{urlsplit(remote.url).netloc} cannot be reached ({getattr(cause, 'strerror', None) or cause}). "
        "Check the connection, and the settings tlc_url, noaa_url and open_meteo_url."
    )


def _save(remote: RemoteFile, response: HTTPResponse, target: Path) -> None:
    promised = response.length
    with target.open("wb") as file, progress_bar(promised, remote.name, unit="B", unit_scale=True) as bar:
        while True:
            # Only the read is guarded: a full disk is not the server's fault, and waiting will not help.
            try:
                chunk = response.read(_CHUNK_BYTES)
            except (OSError, HTTPException):
                raise TransientError(f"the download was cut short after {file.tell():,} bytes") from None
            if not chunk:
                break
            bar.update(file.write(chunk))
        if promised is not None and file.tell() != promised:
            raise TransientError(f"the download was cut short at {file.tell():,} of {promised:,} bytes")


def _fault(path: Path, suffix: str) -> str | None:
    with path.open("rb") as file:
        opening = file.read(4096)
        file.seek(max(0, path.stat().st_size - 4))
        ending = file.read()
    if opening.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        return "the server sent a web page instead of the file, as it does when it is throttling"
    if suffix == ".parquet":
        is_whole = len(opening) >= 12 and opening[:4] == ending == b"PAR1"
    elif suffix == ".zip":
        is_whole = _is_whole_zip(path)
    else:
        is_whole = b"," in opening and b"\n" in opening
    return None if is_whole else f"what the server sent is not a whole {suffix} file"


def _is_whole_zip(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        return False
