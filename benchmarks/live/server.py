"""`taxiduck serve` on loopback: the time of advice, many tablets while trips arrive, and memory over many calls."""

import gzip
import json
import re
import shutil
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from http.client import HTTPConnection
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import polars as pl

import taxiduck
from benchmarks.dispatch.cases import GREEN, MANHATTAN, YELLOW, Case, ingested
from benchmarks.measure import SCRATCH, TAXIDUCK, environment, invocation, run_in
from benchmarks.tables import save

MORNING = datetime(2023, 11, 1, 8)  # just after the data of GREEN
TABLETS, POLL_SECONDS, LOAD_SECONDS = 500, 10, 360
ADVICE_SECONDS, TRIPS_PER_SECOND = 2, 5
MEMORY_CALLS = 10_000
_TIMES = {"Median": "{:.0f} ms", "95th percentile": "{:.0f} ms", "Slowest": "{:,.0f} ms"}


@dataclass(frozen=True)
class Server:
    workspace: Path
    port: int
    pid: int

    def call(self, path: str, body: object = None, etag: str = "") -> tuple[bytes, str]:
        """On a connection of its own. Returns the answer and its ETag."""
        headers = {"Content-Type": "application/json", "Accept-Encoding": "gzip", "If-None-Match": etag}
        content = body if body is None or isinstance(body, bytes) else json.dumps(body, default=str)
        with closing(HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request("GET" if body is None else "POST", path, content, headers)
            answer = connection.getresponse()
            text = answer.read()
        if answer.status not in (200, 304):
            raise SystemExit(f"{path} answered {answer.status}: {text[:300]!r}")
        return text, answer.getheader("ETag", "")

    def megabytes(self) -> float:
        return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(self.pid)])) * 1024 / 1e6


@cache
def _trained(case: Case, data: Path) -> Path:
    opened = ingested(case, data)
    if case is not YELLOW:  # which has one day, and so is forecast by its latest rate
        opened.train(use_all=True)
        opened.forecast()
    return opened.path


@contextmanager
def _serving(case: Case, data: Path) -> Iterator[Server]:
    shutil.rmtree(folder := SCRATCH / "live-served", ignore_errors=True)
    shutil.copytree(_trained(case, data), folder)
    with (log := SCRATCH / "live-served.log").open("w") as errors:
        process = subprocess.Popen([TAXIDUCK, "-w", folder, "serve", "--port", "0"], stderr=errors, env=environment())
    try:
        while not (port := re.search(r"127\.0\.0\.1:(\d+)", log.read_text())):
            if process.poll() is not None:
                raise SystemExit(log.read_text())
            time.sleep(0.1)
        yield Server(folder, int(port[1]), process.pid)
    finally:
        process.terminate()
        process.wait()


class Fleet:
    """Synthetic taxis, given by coordinates, in the areas where the last week's trips ended."""

    def __init__(self, workspace: Path, size: int, busy_share: float) -> None:
        self._ends = taxiduck.open(workspace).sql("""
            SELECT lat, lon, sum(trips)::DOUBLE AS trips FROM od_flows JOIN areas ON area = destination
            WHERE lat IS NOT NULL AND slot > (SELECT max(slot) - INTERVAL 7 DAYS FROM demand) GROUP BY ALL ORDER BY ALL
        """)
        self._rng, self._size, self._busy_share = np.random.default_rng(0), size, busy_share
        self._taxis: list[dict[str, Any]] = []
        self._named = 0

    def body(self, at: datetime, renewed_share: float = 1.0) -> bytes:
        """That share of the taxis is new since the last call. There is a waiting rider for every 50 taxis."""
        new = [
            place | {"taxi": f"cab-{self._named + number}", "free_at": self._free_at(at)}
            for number, place in enumerate(
                self._places(round(self._size * renewed_share) if self._taxis else self._size)
            )
        ]
        self._taxis, self._named = self._taxis[len(new) :] + new, self._named + len(new)
        requests = [
            place | {"request": f"{self._named}-{number}"}
            for number, place in enumerate(self._places(self._size // 50))
        ]
        return json.dumps({"taxis": self._taxis, "requests": requests, "at": at}, default=str).encode()

    def _free_at(self, at: datetime) -> datetime | None:
        return (
            at + timedelta(seconds=int(self._rng.integers(1, 1200))) if self._rng.random() < self._busy_share else None
        )

    def _places(self, count: int) -> list[dict[str, Any]]:
        rows = self._rng.choice(self._ends.height, count, p=self._ends["trips"] / self._ends["trips"].sum())
        return self._ends[rows].drop("trips").to_dicts()


def _times(seconds: list[float]) -> dict[str, float]:
    return {"Calls": len(seconds), **dict(zip(_TIMES, 1000 * np.quantile(seconds, [0.5, 0.95, 1]), strict=True))}


def advice(data: Path) -> None:
    """Every call has a new fleet, so that no earlier advice stands and the whole of it is planned."""
    rows = []
    for case, size, busy_share, calls, at in (
        (GREEN, 150, 0, 300, MORNING),
        (MANHATTAN, 10_000, 0.5, 100, MORNING.replace(year=2019)),
        (YELLOW, 10_000, 0.5, 100, datetime(2015, 12, 1, 18)),
    ):
        with _serving(case, data) as server:
            fleet, seconds = Fleet(server.workspace, size, busy_share), []
            for call in range(calls):
                body, started = fleet.body(at + timedelta(seconds=5 * call)), time.perf_counter()
                server.call("/v1/advice", body)
                seconds.append(time.perf_counter() - started)
        files = []
        for option, field in (("--state", "taxis"), ("--requests", "requests")):
            (path := SCRATCH / f"live-{field}.json").write_text(json.dumps(json.loads(body)[field]))
            files += [option, path]
        command = np.median([run_in(server.workspace, "dispatch", *files, "--at", at).seconds for _ in range(3)])
        areas = taxiduck.open(server.workspace).sql("SELECT count(DISTINCT origin) FROM live_best_areas").item()
        against = {"`dispatch --state`": command, "Its time over the median": command / np.median(seconds)}
        rows.append({"City": case.name, "Areas": areas, "Taxis": size, **_times(seconds), **against})
    save(
        "live/advice",
        invocation(),
        rows,
        _TIMES | {"`dispatch --state`": "{:.1f} s", "Its time over the median": "{:.0f}"},
    )


def _november(data: Path) -> list[dict[str, Any]]:
    """Real trips that the workspace lacks, in the order in which they ended."""
    trips = pl.read_parquet(data / "green/green_tripdata_2023-11.parquet").sort("lpep_dropoff_datetime")
    return trips.filter(pl.col("lpep_pickup_datetime").dt.month() == 11).fill_nan(None).to_dicts()


class _Tablet:
    """Asks as the map's page does: for the page at first, and again whenever a poll names a new edition."""

    def __init__(self, server: Server) -> None:
        self._server, self._etag, self._edition = server, "", b""

    def poll(self) -> str:
        answer, self._etag = self._server.call("/updates.json", etag=self._etag)
        edition = gzip.decompress(answer).partition(b",")[0] if answer else self._edition
        if edition == self._edition:
            return "A tablet's poll"
        self._server.call("/")
        self._edition = edition
        return "A poll, and then the whole map"


def tablets(data: Path) -> None:
    """Calls start on a fixed schedule, and are timed from when they were due."""
    trips, seconds = _november(data), range(LOAD_SECONDS)
    with _serving(GREEN, data) as server:
        fleet, crowd, is_training = (
            Fleet(server.workspace, 150, 0.3),
            [_Tablet(server) for _ in range(TABLETS)],
            Event(),
        )

        def post(path: str, body: object) -> str:
            server.call(path, body)
            return f"`POST {path}`"

        def cron() -> None:
            is_training.set()
            run_in(server.workspace, "train", "--name", "next")
            run_in(server.workspace, "forecast", "next")
            is_training.clear()

        schedule: list[tuple[float, Callable[[], str | None]]] = [(LOAD_SECONDS / 2, cron)]
        for second in seconds:
            batch = trips[second * TRIPS_PER_SECOND : (second + 1) * TRIPS_PER_SECOND]
            schedule.append((second + 0.5, partial(post, "/v1/trips", {"trips": batch})))
        for second in seconds[::ADVICE_SECONDS]:
            schedule.append((second, partial(post, "/v1/advice", fleet.body(MORNING + timedelta(seconds=second), 0.1))))
        for second in seconds[::POLL_SECONDS]:
            schedule += [(second + POLL_SECONDS * number / TABLETS, one.poll) for number, one in enumerate(crowd)]
        started = time.perf_counter()

        def timed(due: float, call: Callable[[], str | None]) -> tuple[bool, str | None, float]:
            return is_training.is_set(), call(), time.perf_counter() - started - due

        with ThreadPoolExecutor(TABLETS) as pool:
            calls = []
            for due, call in sorted(schedule, key=lambda entry: entry[0]):
                time.sleep(max(started + due - time.perf_counter(), 0))
                calls.append(pool.submit(timed, due, call))
            done = pl.DataFrame([call.result() for call in calls], ["training", "kind", "seconds"], orient="row")
    stored = taxiduck.open(server.workspace).sql("SELECT sum(rows_read) FROM sources WHERE source LIKE '%feed%'").item()
    if stored != LOAD_SECONDS * TRIPS_PER_SECOND:
        raise SystemExit(f"{LOAD_SECONDS * TRIPS_PER_SECOND} trips were sent, and {stored} are stored.")
    groups = done.drop_nulls().group_by("training", "kind").agg("seconds").sort("training", "kind")
    rows = [
        {"Call": kind, "Beside it": "`train` and `forecast`" if training else "", **_times(times)}
        for training, kind, times in groups.rows()
    ]
    save("live/tablets", invocation(), rows, _TIMES)


def memory(data: Path) -> None:
    """Advice for every ten seconds of a day and more, each with a tablet's poll, and the trips of each five minutes."""
    trips, sent, samples = _november(data), 0, []
    with _serving(GREEN, data) as server:
        fleet = Fleet(server.workspace, 150, 0.3)
        for call in range(MEMORY_CALLS):
            at = MORNING + timedelta(seconds=10 * call)
            server.call("/v1/advice", fleet.body(at, 0.1))
            server.call("/updates.json")
            if call % 30 == 0:
                ended = [trip for trip in trips[sent : sent + 1000] if trip["lpep_dropoff_datetime"] <= at]
                server.call("/v1/trips", {"trips": ended})
                sent += len(ended)
            if call % 20 == 0:
                samples.append(server.megabytes())
    fifths, size = np.array_split(samples, 5), MEMORY_CALLS // 5
    rows = [
        {
            "Calls for advice": f"{number * size + 1:,} to {(number + 1) * size:,}",
            "Median memory": np.median(part),
            "Highest": part.max(),
            "Median against the first": np.median(part) / np.median(fifths[0]),
        }
        for number, part in enumerate(fifths)
    ]
    formats = {"Median memory": "{:.0f} MB", "Highest": "{:.0f} MB", "Median against the first": "{:.2f}"}
    save("live/memory", invocation(), rows, formats)
