"""refresh, on a synthetic town whose counts land in a watched folder."""

import os
import subprocess
import sys
import time
from datetime import datetime, timedelta

import duckdb
import numpy as np
import polars as pl
import pytest

import taxiduck
from support import steady_trips, write
from support.publisher import Publisher
from taxiduck.api.refresh.steps import RefreshError
from taxiduck.models.zhao.markov import Markov
from taxiduck.workspace.times import wall_clock

START = datetime(2024, 4, 1)
BASELINE = 'retrain_after = "never"\nreport = ""\n'
MARKOV = 'model = "markov"\ntrain = { q = 1 }\ntrial = "1d"\nretrain_after = "2d"\nmap = ""\nreport = ""\n'


def configure(city, text, watch=True):
    path, folder = city.path / "taxiduck.toml", city.path / "incoming"
    watching = 'watch = ["incoming"]\nquiet_for = "0s"\n' * watch
    path.write_text(path.read_text().partition("\n[refresh]")[0] + f"\n[refresh]\n{watching}{text}")
    folder.mkdir(exist_ok=True)
    return folder


def land(city, first_hour, stop_hour, pickups=lambda hours: 5 + hours % 3, start=START):
    """By default a cycle that markov learns exactly, and so does the average."""
    hours = np.arange(first_hour, stop_hour)
    slots = np.datetime64(start, "us") + hours * np.timedelta64(1, "h")
    path = city.path / "incoming" / f"hours-{first_hour}.parquet"
    pl.DataFrame({"area": "1", "slot": slots, "pickups": pickups(hours)}).write_parquet(path)
    return path


def five_hourly(hours):
    """A cycle that no week holds whole, so the average cannot follow it."""
    return 5 + 4 * (hours % 5)


def test_with_no_saved_model_pretrained_forecasts_from_the_third_day(city):
    configure(city, 'map = ""\nreport = ""\n')
    for first, stop, model in (0, 40, "last-slot"), (40, 50, "pretrained"):
        land(city, first, stop)
        assert not city.refresh().problems
        assert city.sql("SELECT arg_max(model, issued_at) FROM forecasts").item() == model


def test_the_fleet_is_advised_by_pretrained_too(city, monkeypatch):
    asked = []
    monkeypatch.setattr("taxiduck.dispatch.live.adviser.advise", lambda _, options, *rest: asked.extend(options.models))
    configure(city, 'map = ""\nreport = ""\nfleet = "incoming/fleet.csv"\n')
    (city.path / "incoming" / "fleet.csv").write_text("taxi,area\na,1")
    land(city, 0, 72)
    city.refresh()
    assert asked == ["pretrained"]


def test_a_run_does_all_steps_scores_its_forecasts_later_and_then_does_nothing(city, catalog):
    configure(city, 'model = "historical-average"\nfleet = "incoming/fleet.csv"\nkeep = "1d"\n')
    (city.path / "incoming" / "fleet.csv").write_text("taxi,area\na,1")
    land(city, 0, 8 * 24)
    assert city.refresh().did == ["ingest", "forecast", "dispatch", "map", "report"]
    assert (city.path / "map" / "index.html").exists() and (city.path / "report.html").exists()

    configure(city, BASELINE + 'fleet = "incoming/fleet.csv"\nkeep = "1d"\n')
    land(city, 8 * 24, 8 * 24 + 2, lambda hours: np.array([8, 2]))
    assert city.refresh().did == ["ingest", "forecast", "map"]
    scores = city.sql("SELECT horizon, rmse, bias, average_rmse FROM forecast_scores ORDER BY horizon")
    assert scores.rows() == [(1, 3, -3, 3), (2, 4, 4, 4)]

    before = city.store.manifest().tables
    code = "import sys, taxiduck.commands as c; c.main(standalone_mode=False); sys.exit('torch' in sys.modules)"
    command = [sys.executable, "-c", code, "-w", city.path, "refresh", "--quiet"]
    idle = subprocess.run(command, env={"TZ": "Pacific/Kiritimati"}, cwd="/", capture_output=True, text=True)
    assert (idle.returncode, idle.stdout, idle.stderr) == (0, "", "")
    assert city.store.manifest().tables | {"runs": None} == before | {"runs": None}
    runs = city.sql("FROM runs ORDER BY run")
    assert runs.select("outcome", "files").rows() == [("done", 1), ("done", 1), ("nothing new", 0)]
    assert abs(runs["started_at"][-1] - wall_clock("America/New_York")) < timedelta(hours=2)

    land(city, 8 * 24 + 2, 9 * 24 + 1)
    city.refresh()
    kept = city.sql("SELECT DISTINCT issued_at FROM forecasts ORDER BY 1").to_series().to_list()
    assert kept == [datetime(2024, 4, 9, 2), datetime(2024, 4, 10, 1)]


def test_a_bad_file_is_reported_once_and_one_being_written_is_left(city, cli):
    folder = configure(city, BASELINE)
    land(city, 0, 24)
    growing = land(city, 24, 48)
    content = growing.read_bytes()
    growing.write_bytes(content[:200])
    (folder / "half.csv").write_text("area,slot,pickups\n1,2024-04-03 00")
    (folder / "bad.csv").write_text("what,is\nthis,then\n")
    first, second = (cli("-w", city.path, "refresh", "--quiet") for _ in range(2))
    assert (first.exit_code, first.stderr.count(str(folder)), "bad.csv" in first.stderr) == (1, 1, True)
    assert (second.exit_code, second.output) == (0, "")
    assert "bad.csv" in cli("-w", city.path, "status").stdout
    assert city.sql("FROM demand").height == 24 and city.sql("FROM latest_forecasts").height

    growing.write_bytes(content)
    (folder / "bad.csv").unlink()
    (folder / "half.csv").unlink()
    city.refresh()
    assert city.sql("FROM demand").height == 48
    assert "bad.csv" not in cli("-w", city.path, "status").stdout

    abandoned = folder / "abandoned.parquet"
    abandoned.write_bytes(content[:200])
    os.utime(abandoned, (0, time.time() - 3600))
    with pytest.raises(RefreshError, match="cut short"):
        city.refresh()


def test_months_are_fetched_when_due_and_a_failure_stops_nothing_else(city, tmp_path, monkeypatch):
    publisher, name = Publisher(), "/trip-data/green_tripdata_2024-01.parquet"
    monkeypatch.setenv("TAXIDUCK_TLC_URL", publisher.url)
    monkeypatch.setenv("TAXIDUCK_RETRIES", "0")
    try:
        publisher.files[name] = write(tmp_path / "a.parquet", steady_trips("2024-01-01", "2024-01-03")).read_bytes()
        configure(city, BASELINE + 'fetch = "green 2024-01"\nmap = ""\n', watch=False)
        assert city.refresh().did == ["fetch green 2024-01", "forecast"]
        assert (city.refresh().did, len(publisher.requests)) == ([], 1)

        configure(city, BASELINE + 'fetch = "green 2024-01"\nfetch_every = "0s"\n', watch=False)
        publisher.faults += [500, 500]
        with pytest.raises(RefreshError, match="green_tripdata_2024-01") as failure:
            city.refresh()
        assert (failure.value.outcome.did, city.refresh().problems) == (["map"], [])
        publisher.files[name] = write(tmp_path / "b.parquet", steady_trips("2024-01-01", "2024-01-04")).read_bytes()
        city.refresh()
        assert city.sql("SELECT data_until, problems FROM runs ORDER BY run DESC").row(0) == (
            datetime(2024, 1, 4),
            None,
        )
    finally:
        publisher.stop()


def test_a_retrained_model_serves_only_if_it_does_no_worse_and_can_be_taken_back(city, cli):
    def serving():
        return city.store.manifest().models["markov"].metadata["trained_until"][:10]

    configure(city, MARKOV)
    land(city, 0, 22 * 24, five_hourly)
    city.refresh()
    assert (serving(), city.sql("SELECT max(version) FROM latest_forecasts").item()) == ("2024-04-22", 1)
    assert "nothing to bring back" in cli("-w", city.path, "rollback").stderr

    configure(city, MARKOV.replace("q = 1", "q = 100"))  # one level, so that it can learn nothing
    land(city, 22 * 24, 24 * 24, five_hourly)
    assert "retrain" in city.refresh().did
    assert (serving(), list(city.store.manifest().models)) == ("2024-04-22", ["markov"])

    configure(city, MARKOV)
    land(city, 24 * 24, 25 * 24, five_hourly)
    city.refresh()
    assert serving() == "2024-04-25"
    scored = city.sql("SELECT model, version FROM scores ORDER BY version NULLS FIRST").rows()
    assert scored == [("historical-average", None), ("markov (previous)", 1), ("markov", 3)]
    assert city.sql("SELECT version FROM model_versions WHERE expired").rows() == [(2,)]
    city.rollback()
    land(city, 25 * 24, 26 * 24, five_hourly)
    assert (city.refresh().did, serving()) == (["ingest", "forecast"], "2024-04-22")
    history = city.sql("SELECT reason, replaced, new_rmse <= serving_rmse FROM retrainings ORDER BY number").rows()
    assert history == [("first", True, True), ("old", False, False), ("old", True, True), ("rollback", True, None)]


def test_the_forecast_and_the_moves_are_out_before_a_model_is_retrained(city, monkeypatch, catalog):
    (city.path / "fleet.csv").write_text("taxi,area\na,1\n")
    (city.path / "requests.csv").write_text("area\n1\n")
    configure(city, MARKOV + 'fleet = "fleet.csv"\nrequests = "requests.csv"\n')
    land(city, 0, 22 * 24, five_hourly)
    seen, fit = [], Markov.fit

    def watched(*arguments):
        with duckdb.connect(city.path / "taxiduck.duckdb", read_only=True) as analyst:
            seen.extend(analyst.sql("SELECT count(*), (SELECT count(*) FROM live_moves) FROM forecasts").fetchone())
        return fit(*arguments)

    monkeypatch.setattr(Markov, "fit", watched)
    assert city.refresh().did == ["ingest", "forecast", "dispatch", "retrain", "forecast"]
    assert seen == [24, 1]


def test_later_runs_keep_forecasting_while_one_retrains(city, monkeypatch):
    configure(city, MARKOV)
    land(city, 0, 22 * 24, five_hourly)
    meanwhile, fit = [], Markov.fit

    def interrupted(*arguments):
        land(city, 22 * 24, 22 * 24 + 1, five_hourly)
        meanwhile.append(city.refresh().did)
        return fit(*arguments)

    monkeypatch.setattr(Markov, "fit", interrupted)
    assert city.refresh().did == ["ingest", "forecast", "retrain", "forecast"]
    assert meanwhile == [["ingest", "forecast"]] and city.refresh().did == []
    newest = city.sql("SELECT DISTINCT issued_at, version FROM latest_forecasts WHERE model = 'markov'")
    assert newest.rows() == [(datetime(2024, 4, 23, 1), 1)]


@pytest.mark.parametrize("overlapped", [False, True])
def test_a_run_that_is_killed_while_training_loses_neither_its_problems_nor_the_training(city, monkeypatch, overlapped):
    folder = configure(city, MARKOV)
    land(city, 0, 22 * 24, five_hourly)
    (folder / "bad.csv").write_text("what,is\nthis,then\n")

    def reporting_run():
        with pytest.raises(RefreshError, match=r"bad\.csv"):
            city.refresh()

    def killed(*_arguments):
        if overlapped:
            reporting_run()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Markov, "fit", killed)
        city.refresh()
    city.refresh() if overlapped else reporting_run()
    assert city.sql("SELECT reason FROM retrainings").rows() == [("first",)]
    assert city.refresh().problems == []


def test_a_model_that_the_user_trains_during_a_retraining_is_not_displaced(city, monkeypatch):
    configure(city, MARKOV)
    land(city, 0, 22 * 24, five_hourly)
    fit = Markov.fit

    def interrupted(*arguments):
        monkeypatch.setattr(Markov, "fit", fit)
        city.train("markov", use_all=True)
        return fit(*arguments)

    monkeypatch.setattr(Markov, "fit", interrupted)
    with pytest.raises(RefreshError, match="markov was replaced while refresh trained another"):
        city.refresh()
    assert city.sql("SELECT saved_by, is_current FROM model_versions").rows() == [("train", True)]
    assert city.refresh().problems == [] == [finding for finding in city.status() if finding.topic == "problem"]


@pytest.mark.parametrize(("error", "reasons"), [(0, []), (30, ["drift"])])
def test_a_model_is_retrained_early_if_it_falls_behind_the_average(city, error, reasons):
    configure(city, MARKOV.replace('"2d"', '"30d"'))
    city.ingest(land(city, 0, 24 * 24, five_hourly))
    city.train("markov", until="2024-04-20", settings={"q": 1})
    with city.store.write() as transaction:
        issued = f"SELECT 'markov' AS model, slot AS issued_at, 1 AS horizon, pickups + {error} AS forecast, area, slot"
        transaction.put("forecasts", "20240424", f"{issued}, 'taxi' AS service FROM demand", sparse=True)
    city.refresh()
    assert city.sql("SELECT reason FROM retrainings").to_series().to_list() == reasons


def test_a_damaged_model_is_reported_and_a_baseline_stands_in(city):
    configure(city, BASELINE + 'map = ""\n')
    city.ingest(land(city, 0, 22 * 24))
    city.train("markov", use_all=True)
    (city.path / city.store.manifest().models["markov"].files["weights.safetensors"]).write_bytes(b"oops")
    with pytest.raises(RefreshError, match=r"damaged.*historical-average stands in"):
        city.refresh()
    assert (city.sql("SELECT DISTINCT model FROM forecasts").item(), city.refresh().did) == ("historical-average", [])


def test_the_check_fails_when_the_data_or_the_forecast_is_stale(tmp_path, cli):
    city = taxiduck.init(tmp_path / "city", step="1h", timezone="UTC")

    def check():
        result = cli("-w", city.path, "status", "--check", "--quiet")
        return result.exit_code, result.output

    configure(city, BASELINE + 'map = ""\n')
    start = wall_clock("UTC").replace(minute=0, second=0) - timedelta(hours=48)
    land(city, 0, 40, start=start)
    city.refresh()
    assert check()[0] == 1 and "The data is stale" in check()[1]
    city.ingest(land(city, 40, 48, start=start))
    assert check()[0] == 1 and "The forecast is stale: it is 8 hours" in check()[1]
    city.refresh()
    assert check() == (0, "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('wacth = ["a"]', "Did you mean watch?"),
        ('watch = [{ service = "a" }]', "needs a path"),
        ('settle = "auto"', "Move it above"),
        ("keep = 7", "keep: Expected text"),
        ('watch = ["nowhere"]', "nowhere does not exist"),
        ('fetch = ["purple 2024"]', "purple"),
    ],
)
def test_a_mistyped_setting_is_named(city, cli, text, message):
    configure(city, f'report = ""\n{text}\n', watch=False)
    result = cli("-w", city.path, "refresh")
    assert (result.exit_code, message in result.stderr) == (1, True), result.stderr
    assert message in cli("-w", city.path, "status").output


def test_a_doubt_about_a_feeds_counts_is_reported_once_and_stands_until_it_is_cured(city, cli):
    folder = configure(city, BASELINE + 'map = ""\n')

    def deliver(name, hour, *statuses):
        lines = [f"2024-04-01 {hour}:{n}1:07,132,{status},2.5" for n, status in enumerate(statuses)]
        (folder / name).write_text("\n".join(["pickup_time,pickup_zone,job_state,distance", *lines, ""]))
        return cli("-w", city.path, "refresh", "--quiet")

    def warnings():
        return [finding.detail for finding in city.status() if finding.topic == "warning"]

    first, second = deliver("early jobs.csv", 10, "COMP", "NS", "COMP"), deliver("b.csv", 11, "COMP", "NJ", "NS", "NS")
    assert (first.exit_code, "--ride-status" in first.stderr, "distance" in first.stderr) == (0, True, False)
    assert (second.exit_code, second.output) == (0, "")
    [warning] = warnings()
    assert warning.startswith("b.csv: job_state") and city.sql("FROM runs ORDER BY run")["problems"][-1] == warning

    city.remove("b.csv")
    assert [warning.partition(":")[0] for warning in warnings()] == ["early jobs.csv"]
    city.ingest(folder / "early jobs.csv", feed=True, ride_status="COMP")
    assert not warnings() and city.sql("FROM trips").height == 2


def test_cron_hears_once_of_each_event_that_is_lost(city, cli):
    configure(city, f'{BASELINE}quiet_for = "0s"\nwatch = [{{ path = "events.csv", events = true }}]\n', watch=False)
    text = "name,kind,start,area\n"
    for area, is_lost in ("4", False), ("Penn Station", True), ("5", False), ("The Garden", True):
        text += f"Cup,gig,2027-01-01 20:00,{area}\n"
        (city.path / "events.csv").write_text(text)
        said = cli("-w", city.path, "refresh", "--quiet").output
        assert repr(area) in said if is_lost else not said
    assert not cli("-w", city.path, "refresh", "--quiet").output
    findings = dict(city.status())
    assert findings["rejected"] == "2 unknown_area (see rejections)" and "'The Garden'" in findings["warning"]
