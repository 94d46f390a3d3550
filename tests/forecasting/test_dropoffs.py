"""Models of drop-offs. The data is synthetic."""

from datetime import datetime

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import rows, value
from support.counts import hourly_counts

DAY = datetime(2024, 1, 29)


def city_of(folder, pickups, dropoffs):
    folder.mkdir()
    cells = [(*key, count, dropoffs.get(key)) for key, count in pickups.items()]
    pl.DataFrame(cells, ["area", "slot", "pickups", "dropoffs"], orient="row").write_parquet(folder / "counts.parquet")
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(folder / "counts.parquet")
    return city


@pytest.fixture(scope="module")
def ends():
    period = "2024-01-01", "2024-02-01"
    return hourly_counts(*period), hourly_counts(*period, {"1": 2, "2": 9, "3": 25}, seed=1)


@pytest.fixture(scope="module")
def city(tmp_path_factory, ends, tiny):
    city = city_of(tmp_path_factory.mktemp("dropoffs") / "own", *ends)
    city.train(target="dropoffs", until=DAY, settings=tiny)
    return city


def test_they_are_forecast_as_pickups_would_be_with_the_columns_exchanged(city, ends, tmp_path, tiny):
    mirror = city_of(tmp_path / "mirror", *reversed(ends))
    mirror.train(until=DAY, settings=tiny)
    others = "last-week", "last-slot", "pretrained"
    own, expected = (
        city.evaluate("count-rnn-dropoffs", *others, horizon=2),
        mirror.evaluate("count-rnn", *others, horizon=2),
    )
    assert own["model"].to_list() == [f"{name}-dropoffs" for name in expected["model"]]
    assert_frame_equal(*(scores.drop("evaluation", "model", "target") for scores in (own, expected)))

    own, expected = city.forecast("count-rnn-dropoffs", at=DAY), mirror.forecast(at=DAY)
    assert own["target"].unique().to_list() == ["dropoffs"]
    assert_frame_equal(own.drop("model", "target"), expected.drop("model", "target"))
    outcomes = (
        "select area, slot, actual, forecast, average from forecast_outcomes where model like 'count%' order by all"
    )
    assert_frame_equal(city.sql(outcomes), mirror.sql(outcomes))


def test_they_are_never_taken_for_pickups(city, cli):
    city.forecast("count-rnn-dropoffs")
    assert value(city, "select count(*) from forecast_windows") == 0
    assert "no forecast to map" in cli("-w", city.path, "map").stderr
    assert city.forecast(at=DAY).select("model", "target").unique().rows() == [("historical-average", "pickups")]
    assert any("The forecast is stale" in problem for problem in city.check())

    settings = city.path / "taxiduck.toml"
    before = settings.read_text()
    settings.write_text(f'{before}\n[refresh]\nmodel = "count-rnn-dropoffs"\n')
    assert "forecasts drop-offs. Choose a model of pickups" in cli("-w", city.path, "refresh").stderr
    settings.write_text(before)


def test_a_name_keeps_its_target(city, cli):
    city.train("markov", until=DAY)
    for arguments, words in [
        (["train", "--name", "count-rnn-dropoffs"], "is for a model of drop-offs"),
        (["train", "--target", "dropoffs", "--name", "count-rnn"], "is for a model of pickups"),
        (["evaluate", "markov", "count-rnn-dropoffs"], "cannot be compared"),
        (["evaluate", "count-rnn-dropoffs", "--target", "pickups"], "Leave out --target"),
    ]:
        result = cli("-w", city.path, *arguments)
        assert result.exit_code and words in result.stderr
    city.remove("markov")


def test_an_unknown_count_is_not_a_zero(tmp_path, ends):
    pickups, dropoffs = ends
    unknown = {("3", datetime(2024, 1, 22, 8)), ("3", datetime(2024, 1, 30, 8))}
    city = city_of(tmp_path / "own", pickups, {key: count for key, count in dropoffs.items() if key not in unknown})
    city.evaluate("historical-average", target="dropoffs", start=DAY)
    earlier = [dropoffs["3", datetime(2024, 1, day, 8)] for day in (1, 8, 15)]
    assert rows(
        city, "select day(slot), forecast from backtests where area = '3' and hour(slot) = 8 and slot < '2024-01-31'"
    ) == [(29, pytest.approx(sum(earlier) / 3))]


def test_data_without_them_gets_a_message(autumn, cli):
    result = cli("-w", autumn.path, "train", "--target", "dropoffs")
    assert result.exit_code == 1 and "There are no drop-offs in the data of taxi" in result.stderr
