"""The tables of docs/data/anomalies.md."""

from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import taxiduck
from benchmarks.measure import invocation
from benchmarks.parts import run_parts, workspace
from benchmarks.tables import Row, save

START = date(2023, 1, 2)
WEEK = np.array([1, 1, 1.1, 1.3, 1.6, 0.7, 0.3])
RATES = (0.05, 1, 10, 100, 5000)
CITIES = {
    "Manhattan yellow, 2019 and 2020": ("zone", "America/New_York", "manhattan-od-30min/*.parquet"),
    "New York green, 16 months": ("zone", "America/New_York", "green/*.parquet"),
    "Chicago ride-hail, 2018 to 2024": ("given", "America/Chicago", "other-cities/chicago-ridehail.parquet"),
    "Manhattan bikes, 2019 and 2020": ("given", "America/New_York", "other-cities/manhattan-citibike.parquet"),
}


def scored(counts: np.ndarray) -> pl.DataFrame:
    """The areas' rows for an array of days by areas. An area's id is its column."""
    days, areas = np.indices(counts.shape).reshape(2, -1)
    table = pl.DataFrame({"area": areas, "slot": np.datetime64(START, "us") + days * np.timedelta64(1, "D")})
    with TemporaryDirectory() as folder:
        table.with_columns(pickups=counts.ravel()).write_parquet(path := Path(folder) / "synthetic.parquet")
        city = taxiduck.init(Path(folder) / "city", areas="given", step="1d", timezone="UTC")
        city.ingest(path, service="synthetic")
        return city.sql("SELECT area::INTEGER AS area, day, is_unusual FROM anomalies WHERE area IS NOT NULL")


def synthetic(_data: Path) -> None:
    random, rows = np.random.default_rng(1), list[Row]()
    for name, days, variation, planted in (
        ("Poisson, 4 weeks", 28, 0, 1),
        ("Poisson, a year", 364, 0, 1),
        ("10% more noise, 4 weeks", 28, 0.1, 1),
        ("10% more noise, a year", 364, 0.1, 1),
        ("The same, a day halved", 364, 0.1, 0.5),
        ("The same, a day doubled", 364, 0.1, 2),
    ):
        means = np.outer(np.resize(WEEK, days), np.tile(RATES, 40_000 // days))
        if variation:
            means *= random.gamma(variation**-2, variation**2, means.shape)
        odd = range(20, days, 45)
        means[odd] *= planted
        frame = scored(random.poisson(means))
        if planted != 1:
            frame = frame.filter(pl.col("day").is_in([START + timedelta(day) for day in odd]))
        shares = dict(frame.group_by(pl.col("area") % len(RATES)).agg(pl.mean("is_unusual")).rows())
        rows.append({"Pickups a day": name, **{f"{rate:,}": shares[n] for n, rate in enumerate(RATES)}})
    formats = {str(row["Pickups a day"]): "{:.0%}" if n >= 4 else "{:.3%}" for n, row in enumerate(rows)}
    save("anomalies/synthetic", invocation(), rows, formats)


def real(data: Path) -> None:
    query = """
        SELECT
            avg(is_unusual::INTEGER) FILTER (area IS NOT NULL) AS "Areas' days",
            avg(is_unusual::INTEGER) FILTER (area IS NULL) AS "City's days",
            string_agg(day::VARCHAR, ', ' ORDER BY rank) FILTER (area IS NULL AND rank <= 3) AS "City's most unusual"
        FROM anomalies
    """
    rows: list[Row] = []
    for n, (name, (areas, timezone, files)) in enumerate(CITIES.items()):
        city = taxiduck.open(workspace(str(n), areas, "1h", *sorted(data.glob(files)), timezone=timezone))
        rows.append({"Data": name, **city.sql(query).row(0, named=True)})
    save("anomalies/real", invocation(), rows, {"Areas' days": "{:.1%}", "City's days": "{:.1%}"})


if __name__ == "__main__":
    run_parts(__doc__, synthetic, real)
