"""`taxiduck predictability` on a synthetic city of two services."""

import json
import re
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from taxiduck.models.zhao.area_mlp import AreaMlp
from taxiduck.models.zhao.entropy import predictability

START, HOURS = datetime(2023, 6, 5), 28 * 24
AREAS = ["clockwork", "noisy", "quiet"]
QUICK = AreaMlp.quick_settings


def counts_of(seed):
    random = np.random.default_rng(seed)
    return np.stack([np.arange(HOURS) % 4 * 10 + 2, random.integers(0, 60, HOURS), random.poisson(0.1, HOURS)], 1)


def ingest(city, service, counts, hours=range(HOURS)):
    rows = [(area, START + timedelta(hours=h), int(counts[h, at])) for h in hours for at, area in enumerate(AREAS)]
    path = city.path.parent / f"{service}-{hours[0]}.parquet"
    pl.DataFrame(rows, ["area", "slot", "pickups"], orient="row").write_parquet(path)
    city.ingest(path, service=service)


@pytest.fixture(scope="module")
def two_services(tmp_path_factory):
    """Yellow lacks hours 100 to 149. `changed` is Uber with another last week."""
    folder = tmp_path_factory.mktemp("services")
    city = taxiduck.init(folder / "city", areas="given", step="1h", timezone="UTC")
    ingest(city, "uber", counts_of(0))
    ingest(city, "changed", np.concatenate([counts_of(0)[:-168], counts_of(2)[-168:, [1, 0, 1]]]))
    ingest(city, "yellow", counts_of(1), range(100))
    ingest(city, "yellow", counts_of(1), range(150, HOURS))
    features = [
        {
            "type": "Feature",
            "properties": {"area": area, "land_use": use},
            "geometry": {"type": "Polygon", "coordinates": [[[x, 40], [x + 0.01, 40], [x, 40.01], [x, 40]]]},
        }
        for area, use, x in zip(AREAS, ["office", "pier", "pier"], [-74, -73.98, -73.96], strict=True)
    ]
    (folder / "lots.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    city.ingest(folder / "lots.geojson")
    return city.path


@pytest.fixture
def city(two_services, tmp_path):
    return taxiduck.open(shutil.copytree(two_services, tmp_path / "city"))


def test_a_gap_is_left_out_by_hour_and_by_day(city):
    counts = counts_of(1).astype(float)
    counts[100:150] = np.nan
    for step, series, missing in (("1h", counts, 50), ("1d", counts.reshape(28, 24, 3).sum(1), 3)):
        rows = city.predictability(service="yellow", step=step, q=7)
        assert rows.select("slots", "missing_slots").row(0) == (len(series) - missing, missing)
        for name, values in predictability(series, 7).items():
            assert rows[name].to_list() == pytest.approx(values.tolist())


def test_a_run_replaces_only_its_own_service_step_and_q(city):
    for options in ({}, {"service": "yellow"}, {"step": "1d"}, {"q": 5}, {"min_daily": 50, "ln": True}):
        city.predictability(**{"service": "uber"} | options)
    assert city.sql(
        "SELECT service, step, q, logarithm, count(*) FROM predictability GROUP BY ALL ORDER BY ALL"
    ).rows() == [
        ("uber", "1d", 10, "log2", 3),
        ("uber", "1h", 5, "log2", 3),
        ("uber", "1h", 10, "ln", 2),
        ("yellow", "1h", 10, "log2", 3),
    ]


def test_the_recipes_and_the_note_on_quiet_areas(city, cli):
    for service in ("uber", "yellow"):
        result = cli("-w", city.path, "predictability", "--service", service)
        assert "1 of 3 areas only look predictable" in result.stderr
    page = (Path(__file__).parents[2] / "docs" / "papers" / "zhao.md").read_text(encoding="utf-8")
    by_use, by_service = map(city.sql, re.findall(r"```sql\n(.*?)```", page, flags=re.S))
    assert by_use.select("land_use", "areas").rows() == [("office", 1), ("pier", 1)]
    assert by_service["area"].to_list() == ["clockwork", "noisy"]
    assert by_service["uber"].to_list() == by_use["pi_max"].to_list()


def test_deciles_score_the_last_week_and_are_ranked_without_it(city):
    rows, changed = (
        city.predictability(service=service, min_daily=50, predictors=True, settings=QUICK)
        for service in ("uber", "changed")
    )
    unscored = ["decile", "predictor", "areas", "pi_max", "n"]
    assert_frame_equal(rows[unscored], changed[unscored])
    assert rows["n"].to_list() == [168] * 8
    assert rows["tested_from"][0] == START + timedelta(days=21)
    noisy, clockwork = rows.filter(predictor="markov").rows(named=True)
    assert (clockwork["right_levels"], clockwork["smape_levels"]) == (1, 0)
    assert noisy["right_levels"] == pytest.approx(1 / 6, abs=0.08)
    assert changed.filter(predictor="markov")["right_levels"][1] < 0.3
    assert city.sql("FROM predictability_deciles").height == 16
    city.predictability(service="uber", min_daily=50)
    assert city.sql("SELECT DISTINCT service FROM predictability_deciles")["service"].to_list() == ["changed"]


@pytest.mark.parametrize(
    ("options", "code", "advice"),
    [
        ("--step 10m", 1, "taxiduck rebuild --step 10m"),
        ("--step 7h", 2, "must divide a day"),
        ("--q 0", 2, "--q must be"),
        ("--service green", 1, "There is: changed, uber, yellow"),
        ("--min-daily 1e6", 1, "lower --min-daily"),
        ("--from 2024-01-01", 1, "The data runs from"),
        ("--step 14d", 1, "shorter --step"),
        ("--predictors --to 2023-06-15", 1, "at least 14 days"),
        ("--predictors --set depth=2", 2, "has no setting 'depth'"),
        ("--set order=2", 2, "needs --predictors"),
    ],
)
def test_what_cannot_be_done_is_explained_and_stores_nothing(city, cli, options, code, advice):
    result = cli("-w", city.path, "predictability", *options.split())
    assert (result.exit_code, advice in result.stderr) == (code, True), result.stderr
    assert "predictability" not in city.store.manifest().tables
