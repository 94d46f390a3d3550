import json
import math
import random
from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import taxiduck
from support import rows, steady_trips, write
from support.counts import hourly_counts, ingest_counts
from taxiduck.commands import main
from taxiduck.dispatch.forecasts import load_outlook
from taxiduck.errors import TaxiduckError
from taxiduck.models import BASELINES, MODELS
from tests.dispatch.files import scenario_of

HOUR = timedelta(hours=1)
COLUMNS = ["model", "area", "slot", "horizon", "forecast"]
NOON = datetime(2023, 10, 17, 12)


def table(path, records):
    frame = pl.DataFrame(records, COLUMNS, orient="row")
    frame.write_csv(path) if path.suffix == ".csv" else frame.write_parquet(path)
    return path


@pytest.fixture
def empty(tmp_path):
    return taxiduck.init(tmp_path / "city", step="1h")


@pytest.fixture(scope="module")
def counts():
    return hourly_counts("2023-10-02", "2023-10-23")


@pytest.fixture
def city(empty, counts):
    return ingest_counts(empty, counts)


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_scores_match_a_sum_by_hand_on_the_rows_that_all_models_share(city, counts, tmp_path, suffix):
    draw = random.Random(0)
    name = 'Ann\'s "net"; --'
    keys = [(area, NOON + n * HOUR, horizon) for area in "123" for n in range(30) for horizon in (1, 2)]
    given = {key: draw.uniform(0, 40) for key in keys if draw.random() < 0.8}
    city.ingest(table(tmp_path / f"mine{suffix}", [(name, *key, value) for key, value in given.items()]))
    scores = city.evaluate(name, horizon=2)
    assert scores.height == 4
    for horizon in (1, 2):
        mine = {(area, slot): value for (area, slot, h), value in given.items() if h == horizon}
        average = {(a, s): (counts[a, s - 168 * HOUR] + counts[a, s - 336 * HOUR]) / 2 for a, s in mine}
        for model, forecasts in ((name, mine), ("historical-average", average)):
            score = scores.row(by_predicate=(pl.col("model") == model) & (pl.col("horizon") == horizon), named=True)
            errors = [(counts[key] - value) ** 2 for key, value in forecasts.items()]
            assert (score["n"], score["missed"]) == (len(mine), 90 - len(mine) if model == name else 0)
            assert score["rmse"] == pytest.approx(math.sqrt(sum(errors) / len(errors)))
            assert (score["smape_median"], score["coverage_80"]) == (pytest.approx(score["smape"]), None)


def test_each_bad_row_is_counted_by_its_reason(empty, tmp_path):
    (tmp_path / "mine.csv").write_text("""model,area,slot,horizon,forecast,median,p10,p90,pickups
m,1,2023-10-17 12:00,1,9,,,,7
m,1,2023-10-17 12:00,1,2.5,2,-1,4,7
m,1,2023-10-17 12:00,1,,,,,7
m,2.0,2023-10-17 12:00,3,0,NaN,,,7
m,1,2023-10-17 13:00,1,1,1,1,1,7,8,9
m,1,soon,1,1,,,,7
m,1,2023-10-17 12:30,1,1,,,,7
m,1,2023-03-12 02:00,1,1,,,,7
,1,2023-10-17 12:00,1,1,,,,7
m,999,2023-10-17 12:00,1,1,,,,7
m,3,2023-10-17 12:00,0,1,,,,7
m,3,2023-10-17 12:00,1.5,1,,,,7
m,3,2023-10-17 12:00,9999999999,1,,,,7
m,3,2023-10-17 12:00,1,-1,,,,7
m,3,2023-10-17 12:00,1,nan,,,,7
m,3,2023-10-17 12:00,1,inf,,,,7
m,3,2023-10-17 12:00,1,1,1,5,2,7
m,3,2023-10-17 12:00,1,1,many,,,7
""")
    assert empty.ingest(tmp_path / "mine.csv").select("kind", "rows_read", "rows_kept").row(0) == ("forecasts", 18, 2)
    once = ["repeated_row", "broken_row", "bad_time", "between_slots", "skipped_hour", "no_name", "unknown_area"]
    expected = dict.fromkeys(once, 1) | {"bad_horizon": 3, "bad_forecast": 4, "bad_spread": 2}
    assert dict(rows(empty, "SELECT reason, rows_rejected FROM rejections")) == expected
    assert rows(empty, "SELECT area, issued_at, forecast, median, p10, p90 FROM outside_forecasts ORDER BY area") == [
        ("1", NOON, 2.5, 2, -1, 4),
        ("2", NOON - 2 * HOUR, 0, 0, None, None),
    ]
    assert rows(empty, "FROM demand") == []


def test_quantiles_are_scored(city, counts, tmp_path):
    one, two = counts["1", NOON], counts["2", NOON]
    spread = {"median": [one, two], "p10": [one, two - 2], "p90": [one + 1, two + 1], "dispersion": 0.0}
    given = pl.DataFrame({"model": "m", "area": [1, 2], "slot": NOON, "horizon": 1, "forecast": 5.0, **spread})
    missing = given.head(1).with_columns(area=3, median=90, p10=80, p90=100).cast(given.schema)
    pl.concat([given, missing]).write_parquet(tmp_path / "mine.parquet")
    city.ingest(tmp_path / "mine.parquet")
    score = city.evaluate("m").row(by_predicate=pl.col("model") == "m", named=True)
    assert score["coverage_80"] == pytest.approx(2 / 3)
    assert score["smape_median"] == pytest.approx((90 - counts["3", NOON]) / (91 + counts["3", NOON]) / 3)
    assert rows(city, "SELECT DISTINCT dispersion FROM backtests WHERE model = 'm'") == [(0,)]


def test_a_later_file_replaces_rows_until_it_is_removed(empty, tmp_path):
    query = "SELECT model, area, forecast FROM outside_forecasts ORDER BY ALL"
    empty.ingest(table(tmp_path / "z.csv", [("m", 1, NOON, 1, 1), ("m", 2, NOON, 1, 2), ("n", 1, NOON, 1, 3)]))
    empty.ingest(table(tmp_path / "a.csv", [("m", 1, NOON, 1, 9)]))
    empty.rebuild()
    assert rows(empty, query) == [("m", "1", 9), ("m", "2", 2), ("n", "1", 3)]
    empty.remove("a.csv")
    assert rows(empty, query) == [("m", "1", 1), ("m", "2", 2), ("n", "1", 3)]


def test_our_own_names_are_refused(empty, tmp_path):
    for name in [*BASELINES, *MODELS, "oracle", "latest-rate"]:
        with pytest.raises(TaxiduckError, match=rf"mine\.csv: the name '{name}' belongs"):
            empty.ingest(table(tmp_path / "mine.csv", [("m", 1, NOON, 1, 1), (name, 1, NOON, 1, 1)]))
    assert rows(empty, "FROM outside_forecasts") == []


def test_beside_a_saved_model_the_period_starts_after_its_training(city, tiny, tmp_path):
    city.train(until="2023-10-18", name="ours", settings=tiny)
    with pytest.raises(TaxiduckError, match="the name 'ours' belongs"):
        city.ingest(table(tmp_path / "clash.csv", [("ours", 1, NOON, 1, 1)]))
    city.ingest(table(tmp_path / "theirs.csv", [("theirs", 1, NOON, 1, 1)]))
    with pytest.raises(TaxiduckError, match="'theirs' belongs to ingested forecasts"):
        city.train(name="theirs", settings=tiny)
    city.ingest(table(tmp_path / "mine.csv", [("m", 1, NOON + n * HOUR, 1, 1) for n in range(20)]))
    assert city.evaluate("m", "ours").select("n", "first_slot").rows() == [(8, NOON + 12 * HOUR)] * 3
    assert set(city.evaluate()["model"]) == {"ours", "historical-average"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model,area,slot,forecast\nm,1,2023-10-17 12:00,1\n", "lacks horizon"),
        ("model,area,slot,horizon,forecast\nm,1,2023-10-17 12:00,0,1\n", "can be used: 1 bad_horizon"),
        (
            "model,area,slot,horizon,forecast\n" + "".join(f"m,1,{NOON + n * HOUR / 2},1,1\n" for n in range(24)),
            "do not fit this workspace's step of 1h",
        ),
    ],
)
def test_a_file_that_cannot_be_used_is_named_with_the_cause(empty, tmp_path, text, message):
    (tmp_path / "mine.csv").write_text(text)
    with pytest.raises(TaxiduckError, match=rf"mine\.csv: .*{message}"):
        empty.ingest(tmp_path / "mine.csv")


def test_asking_for_what_it_did_not_forecast_says_what_it_did(city, tmp_path):
    city.ingest(table(tmp_path / "mine.csv", [("m", 1, NOON, 1, 1), ("elsewhere", 77, NOON, 1, 1)]))
    for name, options in [
        ("m", {"horizon": 2}),
        ("m", {"start": "2023-10-19"}),
        ("m", {"to": "2023-10-16"}),
        ("elsewhere", {}),
    ]:
        with pytest.raises(TaxiduckError, match=f"'{name}' are for slots from 2023-10-17 12:00 .* up to horizon 1"):
            city.evaluate(name, **options)


def test_dispatch_reads_each_forecast_at_its_issue_and_the_average_elsewhere(empty, tmp_path):
    empty.ingest(write(tmp_path / "yellow.parquet", steady_trips("2023-10-10", "2023-10-18", per_hour=4)))
    empty.ingest(table(tmp_path / "mine.csv", [("m", 2, NOON, 1, 50), ("m", 2, NOON, 2, 70)]))
    with empty.store.session() as session:
        scenario = scenario_of(session, NOON.date())
        mine, usual = (load_outlook(session, scenario, name, 10)[1] for name in ("m", "historical-average"))
    area = list(scenario.areas).index("2")
    for hour in range(24):
        now = hour * 3600 + 59 * 60  # so that the two minutes fall in two slots
        expected = usual.rates(now, 2)
        if hour == 11:
            expected[1, area] = 70 / 60
        if hour == 12:
            expected[0, area] = 50 / 60
        np.testing.assert_allclose(mine.rates(now, 2), expected)

    command = ["-w", str(empty.path), "dispatch", "--model", "m", "--policy", "lookahead", "--format", "json"]
    result = CliRunner().invoke(main, command)
    assert [run["model"] for run in json.loads(result.stdout)] == ["m"]
    assert "m lacks 142 of the 144 forecasts" in result.stderr
    result = CliRunner().invoke(main, [*command, "--day", "2023-10-16"])
    assert (result.exit_code, "No forecast of 'm'" in result.stderr) == (1, True)
