"""Saved models are versions, and each result records the one that made it. The data is synthetic."""

import json
import shutil

import pytest
from polars.testing import assert_frame_equal

import taxiduck
from support import at, rows, snapshot, steady_trips, value, write
from taxiduck.forecasting.saved import SavedModel
from taxiduck.models.zhao.markov import Markov


@pytest.fixture(scope="module")
def _scored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("versions")
    city = taxiduck.init(folder / "city", step="30m")
    city.ingest(write(folder / "yellow.parquet", steady_trips("2024-01-01", "2024-01-16", per_hour=6)))
    city.train("markov", until="2024-01-14", settings={"q": 1})
    city.evaluate()
    return city.path


@pytest.fixture
def city(_scored, tmp_path):
    """Version 1 of markov, trained up to 2024-01-14 and scored on the two days after."""
    return taxiduck.open(shutil.copytree(_scored, tmp_path / "city"))


def test_training_on_everything_keeps_the_version_and_the_scores_that_justified_it(city):
    scores, files = city.sql("from scores order by model"), snapshot(city.path / "store" / "models")
    city.train("markov", use_all=True)

    assert_frame_equal(city.sql("from scores order by model"), scores)
    assert scores.select("model", "version").rows() == [("historical-average", None), ("markov", 1)]
    assert snapshot(city.path / "store" / "models").items() > files.items()
    listed = "select version, model, is_current, day(trained_until), saved_by from model_versions"
    assert rows(city, listed) == [(1, "markov", False, 14, "train"), (2, "markov", True, 16, "train")]


def test_each_forecast_score_replay_and_advice_records_its_version(city, tmp_path):
    first = city.forecast(horizon=2)
    city.train("markov", until="2024-01-15", settings={"q": 2, "order": 1})
    (tmp_path / "fleet.csv").write_text("taxi,area\n" + "".join(f"{taxi},1\n" for taxi in range(30)))

    assert city.forecast(horizon=2)["version"].unique().to_list() == [2]
    assert_frame_equal(city.forecast("markov@1", horizon=2).drop("model"), first.drop("model"))
    scores = city.evaluate("markov", "markov@1")
    assert set(scores.select("model", "version").rows()) == {
        ("markov", 2),
        ("markov@1", 1),
        ("historical-average", None),
    }
    runs = city.dispatch(policy="lookahead", fleet=9, model=["markov", "markov@1", "last-week"])
    assert runs["version"].to_list() == [2, 1, None]
    assert city.dispatch(state=tmp_path / "fleet.csv")["version"].unique().to_list() == [2]


def test_a_name_can_go_back_to_any_version(city):
    first = city.forecast(horizon=2)
    city.train("markov", use_all=True, settings={"q": 3})
    city.rollback("markov@1")
    assert_frame_equal(city.forecast(horizon=2), first)

    city.rollback()
    assert value(city, "select version from model_versions where is_current") == 2
    assert rows(city, "select serving_version, new_version from retrainings") == [(2, 1), (1, 2)]


def test_removing_a_version_or_a_name_takes_its_results_and_frees_no_number(city):
    city.forecast(horizon=1)
    city.train("markov", use_all=True)
    city.forecast(at="2024-01-16 00:30", horizon=1)
    city.remove("markov@1")
    assert (
        rows(city, "select distinct version from forecasts")
        == rows(city, "select version from model_versions")
        == [(2,)]
    )
    assert rows(city, "select model from scores") == [("historical-average",)]

    city.train("markov", use_all=True)
    city.remove("markov@3")
    with pytest.raises(taxiduck.TaxiduckError, match="taxiduck rollback markov@2"):
        city.forecast("markov")
    city.remove("markov")
    assert rows(city, "from model_versions") == rows(city, "from forecasts") == []
    assert city.train("markov", use_all=True)["version"].item() == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda city: city.forecast("markov@7"), "no model 'markov@7'.*model_versions"),
        (lambda city: city.rollback("markov@7"), "no version 'markov@7'"),
        (lambda city: city.forecast("lzw@1"), "no model 'lzw@1'"),
        (lambda city: city.train("markov", name="markov@1"), "stands for a version"),
    ],
)
def test_a_wrong_use_of_a_version_is_named(city, call, message):
    with pytest.raises(taxiduck.UsageError, match=message):
        call(city)


def test_a_name_that_looks_like_a_later_version_never_hides_one(city):
    city.train("markov", name="markov@3")
    city.train("markov")
    assert rows(city, "select version, model from model_versions") == [(1, "markov"), (2, "markov@3"), (4, "markov")]


def test_status_says_that_a_rebuild_has_left_a_model_unusable(city):
    city.rebuild(step="1h")
    findings = dict(city.status())
    assert findings["model"].endswith("It cannot be used: it was trained with the step 30m, which is now 1h")
    assert findings["next"].startswith("taxiduck train")


def test_forecast_names_a_view_that_holds_its_rows(city, cli):
    assert "`latest_forecasts`" in cli("-w", city.path, "forecast").stderr
    assert "`forecasts`" in cli("-w", city.path, "forecast", "--day", "2024-01-15").stderr


def test_a_bug_in_loading_a_model_is_not_blamed_on_its_age(city, monkeypatch):
    monkeypatch.setattr(Markov, "restore", lambda *_: {}["a bug"])
    with pytest.raises(KeyError, match="a bug"):
        city.forecast()


def test_a_model_is_loaded_once_for_a_forecast(city, monkeypatch):
    loads, restore = [], Markov.restore
    monkeypatch.setattr(Markov, "restore", lambda *arguments: loads.append(1) or restore(*arguments))
    city.forecast(horizon=1)
    assert loads == [1]


@pytest.mark.parametrize("order", [1, -1])
def test_tomorrows_forecast_and_todays_keep_each_others_slots(city, order):
    issued = [city.forecast(**options) for options in [{"horizon": 60}, {"day": "2024-01-17"}][::order]]

    expected = {(row["slot"], row["area"]): row["forecast"] for frame in issued for row in frame.to_dicts()}
    stored = rows(city, "select slot, area, forecast from latest_forecasts")
    assert len(stored) == 3 * 96 and {(slot, area): number for slot, area, number in stored} == expected
    assert value(city, "select count(*) from next_30_minutes") == 3


def test_a_days_interval_outlasts_a_shorter_forecast_unless_that_is_by_another_version(city):
    day = "select p10, p90, version from forecast_daily_totals"
    city.forecast()
    [whole] = rows(city, day)
    assert whole[0] < whole[1]
    for horizon in (1, 7, 3):
        city.forecast(horizon=horizon)
        assert rows(city, day) == [whole]

    city.train("markov", use_all=True)
    city.forecast(horizon=3)
    assert rows(city, day) == [(None, None, None)]


def test_live_advice_imports_the_libraries_of_only_the_model_that_it_will_use(city, tmp_path, monkeypatch):
    (tmp_path / "fleet.csv").write_text("taxi,area\ncab,1\n")

    def broken(model):
        raise ImportError(model.name)

    monkeypatch.setattr(SavedModel, "import_libraries", broken)
    city.dispatch(state=tmp_path / "fleet.csv", at="2024-01-13 12:00")  # markov has seen that day
    with pytest.raises(ImportError, match="markov"):
        city.dispatch(state=tmp_path / "fleet.csv")


def test_one_services_forecast_leaves_anothers(city, tmp_path, cli):
    city.ingest(write(tmp_path / "green.parquet", steady_trips("2024-01-01", "2024-01-16", per_hour=2), "green"))
    totals = {
        service or "green+yellow": city.forecast("last-week", service=service, horizon=2)["forecast"].sum()
        for service in ("yellow", "green", None)
    }

    assert dict(rows(city, "select service, sum(forecast) from latest_forecasts group by 1")) == totals
    assert value(city, "select count(*) from forecast_windows") == 3 * 3 * 2
    printed = cli("-w", city.path, "forecast", "last-week", "--service", "green", "--horizon", "1").stdout
    assert len(printed.splitlines()) == 3  # the header, its rule, and this forecast's one slot
    features = json.loads((city.map().parent / "forecast.geojson").read_text())["features"]
    first_slot = "select sum(forecast) from next_30_minutes where service = 'green+yellow'"
    assert sum(feature["properties"]["forecast"] for feature in features) == value(city, first_slot)


def test_a_forecast_for_tomorrow_from_newer_data_leaves_the_running_one(city, tmp_path):
    city.forecast()
    city.ingest(write(tmp_path / "morning.parquet", steady_trips("2024-01-16", "2024-01-16 09:00", per_hour=60)))
    issued_at = city.forecast(day="2024-01-17")["issued_at"][0]

    assert rows(city, "select distinct issued_at from latest_forecasts") == [(issued_at,)] != [(at("2024-01-16"),)]
    assert rows(city, "select issued_at, count(*) from next_30_minutes group by 1") == [(at("2024-01-16"), 3)]
    assert value(city, "select min(starts_at) from forecast_windows") == at("2024-01-16")


def test_the_last_forecast_for_what_demand_used_to_sum_is_not_among_the_latest(city, tmp_path):
    def latest(moment):
        taxiduck.open(city.path).forecast("last-week", at=moment, horizon=1)
        return rows(city, "select distinct service from latest_forecasts union select service from next_30_minutes")

    assert latest("2024-01-14") == [("yellow",)]
    city.ingest(write(tmp_path / "green.parquet", steady_trips("2024-01-01", "2024-01-16", per_hour=2), "green"))
    assert latest("2024-01-15") == [("green+yellow",)]
    settings = city.path / "taxiduck.toml"
    settings.write_text(settings.read_text().replace("services = []", 'services = ["green"]'))
    assert latest("2024-01-16") == [("green",)]


def test_every_view_of_a_models_results_names_the_version(city):
    city.evaluate(horizon=48)
    city.forecast(at="2024-01-15", by="area")
    views = """
        select table_name from duckdb_columns()
        where column_name = 'model' and schema_name = 'main'
            and table_name similar to '.*(score|backtest|forecast|next).*'
    """
    filled = {view for (view,) in rows(city, views)} - {"outside_forecasts", "destination_scores", "forecast_scenarios"}
    filled -= {"scores_by_fold"}  # its models are no saved versions
    with city.store.session() as session:
        found = {view: session.rows(f"select distinct version from {view} where model = 'markov'") for view in filled}
    assert len(found) > 15 and found == {view: [(1,)] for view in filled}


def test_removing_the_previous_version_keeps_the_names_past_forecasts(city):
    city.train("markov", use_all=True)
    city.forecast(horizon=1)
    city.rollback("markov@1")
    city.remove("markov (previous)")

    assert rows(city, "select distinct model, version from forecasts") == [("markov", 2)]
    assert rows(city, "select version, expired from model_versions") == [(1, False), (2, True)]
    with pytest.raises(taxiduck.TaxiduckError, match="no source or model"):
        city.remove("markov (previous)")
