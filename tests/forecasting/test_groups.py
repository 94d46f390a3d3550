"""`forecast --by`: sums over groups of areas, with intervals of their own."""

import io
import json
import logging
import shutil
from datetime import datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

import taxiduck
from support import rows
from support.counts import HOUR, hourly_counts, ingest_counts
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.demand.groups import Grouping, sum_groups
from taxiduck.forecasting.demand.totals import count_interval
from taxiduck.forecasting.lookup import find_model

START, SPLIT, END = datetime(2023, 4, 3), datetime(2023, 5, 22), datetime(2023, 6, 12)
BOROUGHS = {"Together": (12, 40), "Apart": (6, 40), "Tiny": (3, 0.1), "Alone": (1, 9), None: (2, 5)}
"""Each one's number of areas, and their mean count."""
AREAS = {
    str(number): borough
    for number, borough in enumerate((name for name, (size, _) in BOROUGHS.items() for _ in range(size)), 1)
}


def synthetic_counts():
    """The areas of Together share a shock in each slot, which no model can foresee. The others are Poisson."""
    random, counts = np.random.default_rng(0), {}
    for slot in pl.datetime_range(START, END, HOUR, closed="left", eager=True):
        shock = random.gamma(25, 1 / 25)
        for area, borough in AREAS.items():
            rate = BOROUGHS[borough][1] * (1.2 + 0.5 * np.sin(slot.hour / 4)) * (shock if borough == "Together" else 1)
            counts[area, slot] = int(random.poisson(rate))
    return counts


@pytest.fixture(scope="module")
def trained(tmp_path_factory, tiny):
    folder = tmp_path_factory.mktemp("groups")
    city = ingest_counts(taxiduck.init(folder / "city", step="1h"), synthetic_counts())
    lookup = [(area, borough, f"Zone {area}", "odd" if int(area) % 2 else "even") for area, borough in AREAS.items()]
    pl.DataFrame(lookup, ["LocationID", "Borough", "Zone", "service_zone"], orient="row").write_csv(
        folder / "zones.csv"
    )
    city.ingest(folder / "zones.csv")
    city.train(until=SPLIT, settings=tiny)
    return city


@pytest.fixture
def city(trained, tmp_path):
    return taxiduck.open(shutil.copytree(trained.path, tmp_path / "city"))


def test_intervals_cover_four_in_five_where_independent_ones_do_not(trained):
    with trained.store.session() as session:
        history, model = History.of(session), find_model(session, "count-rnn")
        forecasts = model.forecasts(history, SPLIT, END, 3)
        areas = session.frame(f"SELECT * FROM ({forecasts}) JOIN demand USING (area, slot)")
        sums = sum_groups(history, model, areas, Grouping.by(session, "borough"))
    mean, actual = pl.col("forecast"), pl.col("actual")
    outcomes = areas.group_by("issued_at", "slot", name=pl.col("area").replace_strict(AREAS)).agg(
        actual=pl.sum("pickups"), deviation=(mean + pl.col("dispersion") * mean**2).sum().sqrt()
    )
    shares = (
        sums.join(outcomes, ["issued_at", "slot", "name"], nulls_equal=True)
        .group_by("name")
        .agg(
            under=(actual < pl.col("p10")).mean(),
            over=(actual > pl.col("p90")).mean(),
            independent=((actual - mean).abs() < 1.2816 * pl.col("deviation")).mean(),
            widest=(pl.col("p90") - pl.col("p10")).max(),
        )
        .rows_by_key("name", named=True, unique=True)
    )
    assert sums["p10"].null_count() == 0 and shares["Together"]["independent"] < 0.6
    for name in ("Together", "Apart"):
        assert 0.74 < 1 - shares[name]["under"] - shares[name]["over"] < 0.9, name
        assert 0.03 < shares[name]["under"] < 0.16 and 0.03 < shares[name]["over"] < 0.16, name
    # Small counts often equal an end of the interval, and in-sample errors are enlarged, so these are wider.
    assert 0.94 > 1 - shares[None]["under"] - shares[None]["over"] > 0.8
    assert shares["Tiny"]["under"] == 0 and 0.01 < shares["Tiny"]["over"] < 0.1 and shares["Tiny"]["widest"] <= 3


def test_the_interval_is_a_negative_binomials_and_never_narrower_than_a_poissons():
    random = np.random.default_rng(0)
    mean = np.exp(random.uniform(0, 9, 200))
    variance, widening = mean * random.uniform(1, 2, 200), random.uniform(1.1, 2, 200)
    z, chance = stats.norm.ppf(0.9), mean / (variance * widening)
    expected = stats.nbinom.ppf([[0.1], [0.9]], mean * chance / (1 - chance), chance)
    assert np.array_equal(count_interval(mean, variance, z * np.sqrt(widening)), expected)
    assert np.abs(count_interval(mean, variance, 0 * mean) - stats.poisson.ppf([[0.1], [0.9]], mean)).max() <= 1

    five = np.full(4, 5.0)
    assert (np.diff(count_interval(five, five, np.array([1.0, 3, 10, 1000]))[1]) >= 0).all()
    edges = count_interval(np.array([0.0, 0, 5]), np.array([0.0, 0, 5]), np.array([2.2, np.nan, np.nan]))
    np.testing.assert_array_equal(edges, [[0, np.nan, np.nan], [2, np.nan, np.nan]])


@pytest.mark.parametrize("model", ["count-rnn", "pretrained", "last-week"])
def test_the_means_add_up_and_a_lone_area_keeps_its_own_interval(city, model):
    groups = city.forecast(model, by="Borough", horizon=5)

    assert_frame_equal(groups, city.sql("FROM forecast_groups ORDER BY slot, name"))
    summed = (
        "SELECT borough AS name, slot, sum(forecast) AS forecast FROM forecasts JOIN areas USING (area) GROUP BY ALL"
    )
    assert_frame_equal(groups[:, :3], city.sql(summed), check_row_order=False)
    assert set(groups["name"]) == set(BOROUGHS)
    assert groups["forecast"].sum() == pytest.approx(city.sql("FROM forecast_totals")["forecast"].sum())
    alone = "SELECT slot, p10, p90 FROM {} ORDER BY slot"
    assert rows(city, alone.format("forecast_groups WHERE name = 'Alone'")) == rows(
        city, alone.format("forecasts JOIN areas USING (area) WHERE borough = 'Alone'")
    )
    assert groups["p90"].count() == groups["p10"].count() == (0 if model == "last-week" else groups.height)


def test_nothing_from_the_issue_on_changes_the_groups(city):
    issue = datetime(2023, 6, 5, 9)
    before = city.forecast(at=issue, by="borough", horizon=3)
    changed = {(area, slot): n * (1 + 5 * (slot >= issue)) for (area, slot), n in synthetic_counts().items()}
    city.remove(city.sql("SELECT source FROM sources WHERE service = 'taxi'").item())
    ingest_counts(city, changed, "changed")

    assert_frame_equal(city.forecast(at=issue, by="borough", horizon=3), before)


def test_the_view_has_each_attributes_last_groups_and_never_stale_ones(city, caplog):
    def kept():
        query = "SELECT attribute, day(issued_at), count(DISTINCT slot) FROM forecast_groups GROUP BY ALL ORDER BY ALL"
        return rows(city, query)

    caplog.set_level(logging.INFO)
    city.forecast("last-slot", at="2023-06-09", by="borough")
    city.forecast("last-slot", at="2023-06-08", by="borough", horizon=6)
    city.forecast("last-slot", at="2023-06-08", by="borough", day="2023-06-09")
    assert kept() == [("borough", 8, 30)]
    city.forecast("last-slot", at="2023-06-08", by="service_zone", horizon=2)
    for same_or_other in ({"at": "2023-06-08"}, {"at": "2023-06-01"}):
        city.forecast("last-slot", **same_or_other)
    city.forecast("last-week")
    assert kept() == [("borough", 8, 30), ("service_zone", 8, 2)] and "are gone" not in caplog.text

    swapped = {"1": "24", "24": "1"}  # the city's total stays the same
    city.remove(city.sql("SELECT source FROM sources WHERE service = 'taxi'").item())
    ingest_counts(city, {(swapped.get(area, area), slot): n for (area, slot), n in synthetic_counts().items()}, "new")
    city.forecast("last-slot", at="2023-06-08", horizon=4)
    assert kept() == [("borough", 8, 26)] and "by borough and by service_zone" in caplog.text
    city.forecast("last-slot")
    assert kept() == []


def test_scenarios_can_be_drawn_too_and_removing_the_model_removes_its_groups(city):
    groups = city.forecast(by="borough", scenarios=2, horizon=2)

    assert_frame_equal(groups, city.sql("FROM forecast_groups ORDER BY slot, name"))
    assert groups["forecast"].sum() == pytest.approx(city.sql("FROM forecasts")["forecast"].sum())
    assert city.sql("FROM forecast_scenarios").height == 2 * 2 * len(AREAS)
    city.remove("count-rnn")
    assert city.sql("FROM forecast_groups").is_empty()


def test_the_command_prints_the_groups(city, cli):
    def run(*options):
        return cli("-w", city.path, "forecast", "last-week", "--by", *options)

    printed = pl.read_csv(io.StringIO(run("borough", "--format", "csv").stdout))
    assert printed.columns[:5] == ["name", "slot", "forecast", "p10", "p90"] and printed.height == 5 * 24
    table = run("borough", "--horizon", "2").stdout.splitlines()
    assert len(table) == 2 + 2 and table[0].split()[:2] == ["slot", "Together"] and "(no borough)" in table[0]
    abridged = run("name")
    assert len(abridged.stdout.splitlines()) == 2 + len(AREAS) and "busiest slot" in abridged.stderr


@pytest.mark.parametrize(
    ("model", "by", "message"),
    [
        ("last-week", "boro", "no attribute 'boro'. Choose from: area, name, borough, service_zone."),
        ("last-week", "lat", "No area has a lat"),
        ("last-week", ["borough"], "one column"),
        ("destination-average", "borough", "predicts destinations"),
    ],
)
def test_a_refusal_keeps_nothing(trained, model, by, message):
    with pytest.raises(taxiduck.TaxiduckError, match=message):
        trained.forecast(model, by=by)
    assert trained.sql("FROM forecasts").is_empty()


def test_a_polygons_own_attribute_groups_it(tmp_path):
    def square(x, ward):
        ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
        properties = {"id": str(x), 'it\'s "ward"': ward}
        return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    shapes = tmp_path / "wards.geojson"
    features = [square(1, 7), square(2, 7), square(3, None)]
    shapes.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    counts = hourly_counts("2023-05-01", "2023-05-09")
    city = ingest_counts(taxiduck.init(tmp_path / "city", areas=f"polygons:{shapes}#id", step="1h"), counts)

    last = {area: counts[area, datetime(2023, 5, 8, 23)] for area in "123"}
    groups = city.forecast("last-slot", by='it\'s "ward"', horizon=1)
    assert groups.select("name", "forecast").rows() == [("7", last["1"] + last["2"]), (None, last["3"])]
