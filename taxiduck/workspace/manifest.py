"""manifest.json: which stored files are current, and where each came from. Renaming it into place is the commit."""

import json
from dataclasses import dataclass, field
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import msgspec

from taxiduck.errors import TaxiduckError
from taxiduck.workspace.database_urls import is_url
from taxiduck.workspace.files import digest, replace_file, size_and_time
from taxiduck.workspace.migrations import FORMAT, migrate
from taxiduck.workspace.settings import Layout, check_format

MANIFEST_FILE = "manifest.json"
WEATHER_FORECASTS = "weather forecasts"
"""The kind of source that gathers the issues of all its file's versions, and so can do without the file."""
StoredPath = Annotated[str, msgspec.Meta(pattern=r"^[^\0]+$")]


class Span(NamedTuple):
    """A half-open stretch of wall-clock time, in seconds since 1970."""

    start: int
    stop: int


@dataclass
class Source:
    id: int
    path: StoredPath
    size: int
    modified_ns: int
    digest: str
    kind: str
    service: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    """What the user said at ingest, so that a rebuild reads the file the same way."""
    overwritten: bool = False
    """A later source has the same path, so only this one's rollups are left."""
    rows_read: int = 0
    rows_kept: int = 0
    rows_unserved: int = 0
    """Those of the rows kept that are unserved requests."""
    first_at: str | None = None
    last_at: str | None = None
    fields: dict[str, str] = field(default_factory=dict)
    """SQL for each column of the kind's canonical shape, over the file's own columns."""
    schema: str = ""
    """Equal for files with the same column names and types, which one scan can read together."""
    converted: bool = False
    """Its rows are read from a stored copy, the table `converted`, and not in place."""
    has_dropoffs: bool = False
    only_unserved: bool = False
    """It has unserved requests and no rides, so it says nothing of how many rides there were."""
    without_rides: list[Span] = field(default_factory=list)
    """The parts of its runs that do not show that rides were being logged: they have only requests, or long rides."""
    city: list[float] = field(default_factory=list)
    """Latitude and longitude of the middle of the city, as they stood when its points were put in cells."""
    resolution: int = 1
    """The seconds to which its times are rounded."""
    runs: list[Span] = field(default_factory=list)
    """First to last row of each stretch that the file fills. Rows outside them are strays."""
    by_hour: list[int] = field(default_factory=list)
    """The trips within its runs, by hour of day."""
    superseded: list[Span] = field(default_factory=list)
    """Where another source counts instead."""
    feed_days: list[int] = field(default_factory=list)
    """Where the source is a bundle of a feed's files: its first and last day. Its path is then only a name."""

    @property
    def is_bundle(self) -> bool:
        return bool(self.feed_days)

    @property
    def is_fileless(self) -> bool:
        """A bundle, a frame or a database's table. Its path is only a name, and the workspace holds its rows."""
        return self.is_bundle or is_url(self.path)

    @property
    def key(self) -> str:
        return f"source-{self.id}"

    @property
    def name(self) -> str:
        return f"{self.path} (earlier version {self.id})" if self.overwritten else self.path

    def file_state(self) -> str:
        """ok, missing, changed or overwritten."""
        if self.overwritten:
            return "overwritten"
        if self.is_fileless:
            return "ok"
        try:
            if (found := size_and_time(Path(self.path))) == (self.size, self.modified_ns):
                return "ok"
            state = *found, Path(self.path).stat().st_ctime_ns
            return "ok" if _digest_of(self.path, state) == self.digest else "changed"
        except OSError:
            return "missing"

    def is_readable(self) -> bool:
        """Whether its rows, and not only its rollups, are still at hand."""
        return self.converted or self.file_state() == "ok"

    def trouble(self) -> str | None:
        """Why the file cannot be read, and the cure."""
        if self.options.get("copy") or (self.converted and self.overwritten):
            return None
        if self.kind == WEATHER_FORECASTS and self.file_state() == "missing":
            return None
        forget = "or forget it with `taxiduck remove`."
        return {
            "missing": f"{self.path} is missing. Ingest it again from where it is now, {forget}",
            "changed": f"{self.path} has changed since it was ingested. Ingest it again, {forget}",
            "overwritten": f"{self.name} was overwritten. Its counts are kept, but `trips` lacks its rows.",
        }.get(self.file_state())


@lru_cache(maxsize=1024)
def _digest_of(path: str, _state: tuple[int, ...]) -> str:
    """One command asks several times, and a file that was copied or touched would be read for each."""
    return digest(Path(path))


def is_source_key(key: str) -> bool:
    return key.startswith("source-")


@dataclass
class ModelVersion:
    """A saved model. It never changes: training again makes another version, and moves the name to that."""

    number: int
    name: str
    """The name that it was trained under."""
    kind: str
    files: dict[str, StoredPath]
    """Empty once the version has expired."""
    digests: dict[str, str]
    metadata: dict[str, Any]
    """What it was trained on, so that models can be listed without opening their files."""

    def __post_init__(self) -> None:
        if self.digests.keys() != self.files.keys():
            raise ValueError("a model's files and digests differ")

    @property
    def target(self) -> str:
        """The column of `demand` that it learned. Earlier releases could learn only pickups."""
        return str(self.metadata.get("target", "pickups"))

    def mismatch(self, layout: Layout) -> str | None:
        """Which of the workspace's settings has changed since it was trained."""
        recorded = {"demand_setting": "pickups"} | self.metadata  # all that earlier releases could learn
        for key, now in layout.for_models().items():
            if (then := recorded.get(key)) != now:
                return f"it was trained with the {key.replace('_', ' ')} {then}, which is now {now}"
        return None


@dataclass
class KeptWarning:
    """A warning of ingest's that counts may be wrong."""

    message: str
    gist: str
    """The message without its files, numbers and values, and so the same for each file of a feed."""
    file: str
    """Empty if it is of no one file."""
    at: float


class Manifest(msgspec.Struct, forbid_unknown_fields=True):
    layout: Layout
    commit: str = ""
    sources: list[Source] = []
    warnings: list[KeptWarning] = []
    coverage: dict[str, dict[str, list[Span]]] = {}
    """Service, then a key for a month and all that it was judged from, then the slots covered."""
    tables: dict[str, dict[str, StoredPath]] = {}
    """Stored table, then key, then the file's path within the workspace."""
    versions: list[ModelVersion] = []
    model_names: dict[str, int] = {}
    """The version that each name points to, in the order in which the names were last moved."""
    counters: dict[str, int] = {}
    retired: dict[str, float] = {}
    """Superseded files and since when. An open connection may still be reading them."""

    def __post_init__(self) -> None:
        if not set(self.model_names.values()) <= {version.number for version in self.versions}:
            raise ValueError("a model's name points to no version")
        if min(self.layout.step, self.layout.tick) <= timedelta(0):
            raise ValueError("the step has no length")

    @property
    def models(self) -> dict[str, ModelVersion]:
        """The saved models by name, oldest first."""
        by_number = {version.number: version for version in self.versions}
        return {name: by_number[number] for name, number in self.model_names.items()}

    def find_version(self, name: str) -> ModelVersion | None:
        """By a name that points to it, or as NAME@NUMBER."""
        by_number = (version for version in self.versions if name == f"{version.name}@{version.number}")
        return self.models.get(name) or next(by_number, None)

    def is_synthetic(self) -> bool:
        """Our generators name their files so, and what is made from them must say it."""
        return any(Path(source.path).name.startswith("synthetic") for source in self.sources)

    def absent_trip_files(self) -> list[str]:
        """A message for each trip file that has moved or changed. While there is one, reading `trips` fails."""
        in_place = (source for source in self.sources if source.kind == "trips" and not source.overwritten)
        return [str(source.trouble()) for source in in_place if not source.is_readable()]

    def current_files(self) -> set[str]:
        groups = [*self.tables.values(), *(version.files for version in self.versions)]
        return {path for group in groups for path in group.values()}


def read_manifest(root: Path) -> Manifest:
    path = root / MANIFEST_FILE
    try:
        document = json.loads(path.read_bytes())
        check_format(document["format"], path, FORMAT)
        document = migrate(document)
        del document["format"]
        written_in = Path(document.pop("root", root))
        manifest = msgspec.convert(document, Manifest, strict=False)
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError, msgspec.ValidationError) as error:
        cause = "missing" if isinstance(error, FileNotFoundError) else f"damaged ({error})"
        raise TaxiduckError(
            f"{path} is {cause}. Restore it from a backup, or ingest your files into a new workspace."
        ) from None
    for source in manifest.sources:
        if Path(source.path).is_relative_to(written_in):  # such as a download, which moves with the workspace
            source.path = str(root / Path(source.path).relative_to(written_in))
    return manifest


def write_manifest(root: Path, manifest: Manifest) -> None:
    document = {"format": FORMAT, "root": str(root), **msgspec.to_builtins(manifest)}
    replace_file(root / MANIFEST_FILE, json.dumps(document).encode())
