"""The real demand that pretraining draws on, with every benchmark's test dates made unknown."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import taxiduck
from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.accuracy.cases import test_periods
from taxiduck.forecasting.data.history import DAY, History
from taxiduck.forecasting.data.inputs import Inputs
from taxiduck.models.base import Panel
from taxiduck.workspace.times import floor_to

TIMEZONES = {"new-york": "America/New_York", "chicago": "America/Chicago", "san-francisco": "America/Los_Angeles"}
_LOCKDOWN = "2020-03-09", "2020-04-06"  # New York's is a test case, and other cities' would give it away
_ALSO_LEFT_OUT = {
    "new-york": [
        ("2014-06-01", "2014-07-01"),  # the benchmarks of the papers and of dispatch
        ("2015-12-01", "2015-12-02"),
        ("2023-10-01", "2023-12-01"),
    ],
    "chicago": [_LOCKDOWN, ("2022-03-01", "2022-03-02"), ("2024-03-01", "2024-05-01")],
    "san-francisco": [],
}


@dataclass(frozen=True)
class Source:
    name: str
    city: str
    files: str
    """A pattern under DATA."""
    areas: str
    minutes: int
    stretches: int
    """How many stretches of days are drawn from it."""

    def load(self, data: Path) -> Panel:
        paths = sorted(data.glob(self.files))
        if not paths:
            raise SystemExit(f"Pretraining needs {data / self.files}.")
        timezone = TIMEZONES[self.city]

        def ingest(folder: Path) -> None:
            step = timedelta(minutes=self.minutes)
            taxiduck.init(folder / "workspace", areas=self.areas, step=step, timezone=timezone).ingest(paths)

        folder = cached(f"pretraining/{self.name}", (self.areas, self.minutes, fingerprint(paths)), ingest)
        with taxiduck.open(folder / "workspace").store.session() as session:
            history = History.of(session)
            start, stop = (floor_to(moment, DAY) for moment in history.span())
            areas = history.busy_areas(start, stop, 0.02)
            panel = history.panel(areas, start, stop, stop, (), start, Inputs("US", dropoffs=True))
            for period in left_out(self.city):
                first, end = (max(0, history.number(moment) - panel.first_slot) for moment in period)
                for values in panel.counts, panel.dropoffs:
                    assert values is not None
                    values[first:end] = np.nan
        return panel


def left_out(city: str) -> list[tuple[datetime, datetime]]:
    others = [(datetime.fromisoformat(start), datetime.fromisoformat(stop)) for start, stop in _ALSO_LEFT_OUT[city]]
    return [*test_periods(city), *others]


def provenance(sources: Sequence[Source]) -> dict[str, str]:
    """For the metadata of the weights: what they learnt from, and the periods that they never saw."""
    periods = {source.city: left_out(source.city) for source in sources}
    return {"sources": " ".join(source.name for source in sources), "left_out": json.dumps(periods, default=str)}


SOURCES = (
    Source("yellow", "new-york", "manhattan-od-30min/*.parquet", "zone", 30, 640),
    Source("yellow-zones", "new-york", "zone-hourly/*2024-01.parquet", "zone", 60, 80),
    Source("green", "new-york", "green/*2023-*.parquet", "zone", 30, 240),
    Source("citibike", "new-york", "other-cities/manhattan-citibike.parquet", "given", 30, 320),
    Source("stdn", "new-york", "grid-counts/stdn-nyc-taxi.parquet", "given", 30, 160),
    Source("jonas", "new-york", "grid-counts/jonas-nyc-taxi.parquet", "given", 30, 240),
    Source("uber", "new-york", "uber-2014/*-[am][pa][ry]14.zip", "geohash:5", 10, 160),
    Source("ride-hail", "chicago", "other-cities/chicago-ridehail.parquet", "given", 60, 960),
    Source("chicago-taxi", "chicago", "other-cities/chicago-taxi.parquet", "given", 60, 320),
    Source("bay-area-bikes", "san-francisco", "other-cities/san-francisco-bike.parquet", "given", 60, 160),
)
