"""Long work computes on a snapshot, and locks only to commit. The data is synthetic."""

import signal
import sys
import threading

import pytest

import taxiduck
from support import rows, snapshot, value
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.forecasting.demand.predictor import Predictor
from taxiduck.models.zhao.markov import Markov

PICKUPS = 15 * 24 * 6


@pytest.fixture
def meanwhile(monkeypatch):
    """Has `others` run once, in the middle of the next call of a method."""

    def arrange(owner, method, others):
        original, pending = getattr(owner, method), [others]

        def interrupted(*arguments):
            if pending:
                pending.pop()()
            return original(*arguments)

        monkeypatch.setattr(owner, method, interrupted)
        return pending

    return arrange


def next_day(busy):
    return busy.path.parent / "incoming" / "b.parquet"


def fleet(tmp_path):
    (tmp_path / "fleet.csv").write_text("taxi,area\na,1\nb,1\nc,1\n")
    return tmp_path / "fleet.csv"


def assert_sound_and_tidy(workspace):
    manifest = workspace.store.manifest()
    stored = {path.relative_to(workspace.path).as_posix() for path in snapshot(workspace.path / "store")}
    assert stored == manifest.current_files() | set(manifest.retired)
    assert workspace.store.damaged_files() == workspace.store.damaged_models() == []


def test_forecast_advice_and_ingest_succeed_while_a_model_trains(busy, meanwhile, tmp_path):
    def others():
        busy.ingest(next_day(busy))
        busy.forecast("markov", horizon=3)
        busy.dispatch(state=fleet(tmp_path), policy="nearest")

    meanwhile(Markov, "fit", others)
    trained = busy.train("markov", use_all=True).row(0, named=True)

    assert (trained["version"], str(trained["trained_until"])) == (2, "2024-01-16 00:00:00")  # as of its snapshot
    assert value(busy, "select sum(pickups) from demand") == PICKUPS + 144
    assert rows(busy, "select distinct day(issued_at), version from latest_forecasts") == [(17, 1)]
    assert rows(busy, "select version, is_current from model_versions") == [(1, False), (2, True)]
    assert_sound_and_tidy(busy)


JOBS = {
    "train": (Markov, "fit", lambda city, _: city.train("markov", use_all=True)),
    "evaluate": (Predictor, "query", lambda city, _: city.evaluate(start="2024-01-15")),
    "forecast": (Predictor, "query", lambda city, _: city.forecast(horizon=1)),
    "study": (Predictor, "query", lambda city, _: city.study("steps", models="markov", steps=["1h"])),
    "replay": (Nearest, "decide", lambda city, _: city.dispatch(policy="nearest", fleet=6)),
    "advice": (Nearest, "decide", lambda city, folder: city.dispatch(policy="nearest", state=fleet(folder))),
}


@pytest.mark.parametrize("job", JOBS)
def test_a_result_is_refused_if_a_rebuild_changed_the_step_meanwhile(busy, meanwhile, tmp_path, job):
    owner, method, run = JOBS[job]
    rebuilt = []
    meanwhile(owner, method, lambda: (busy.rebuild(step="30m"), rebuilt.append(busy.store.manifest())))
    with pytest.raises(taxiduck.TaxiduckError, match=r"rebuild changed the step from 1h to 30m.*nothing is saved"):
        run(busy, tmp_path)

    assert [busy.store.manifest()] == rebuilt
    assert_sound_and_tidy(busy)


def test_a_rebuild_that_changes_no_setting_refuses_nothing(busy, meanwhile):
    assert meanwhile(Markov, "fit", busy.rebuild)
    assert busy.train("markov", use_all=True)["version"].item() == 2


def test_the_results_of_a_model_that_was_removed_meanwhile_are_refused(busy, meanwhile):
    meanwhile(Predictor, "query", lambda: busy.remove("markov"))
    with pytest.raises(taxiduck.TaxiduckError, match="'markov' was removed"):
        busy.forecast("markov", horizon=1)
    assert value(busy, "select count(*) from forecasts") == 0


def test_jobs_that_overlap_get_their_own_numbers_and_keep_their_files(busy):
    with busy.store.job() as job:
        run = job.next_number("dispatch_run")
        job.put("dispatch_runs", {"run": run}, [{"run": run, "fleet": 5}])
        assert busy.dispatch(policy="nearest", fleet=6)["run"].to_list() == [2]
        busy.ingest(next_day(busy))  # a writer deletes the files that no manifest lists

    assert busy.dispatch(policy="nearest", fleet=7)["run"].to_list() == [3]
    assert rows(busy, "select run, fleet from stored.dispatch_runs") == [(1, 5), (2, 6), (3, 7)]
    assert_sound_and_tidy(busy)


def test_forecasts_that_overlap_keep_each_others_slots(busy, meanwhile):
    meanwhile(Predictor, "query", lambda: busy.forecast("markov", day="2024-01-17"))
    busy.forecast("markov", horizon=3)
    assert rows(busy, "select day(slot), count(distinct slot) from forecasts group by 1 order by 1") == [
        (16, 3),
        (17, 24),
    ]


def test_slow_advice_and_a_slow_forecast_do_not_replace_newer_ones(busy, meanwhile, tmp_path):
    (tmp_path / "riders.csv").write_text("area\n1\n")
    files = {"state": fleet(tmp_path), "requests": tmp_path / "riders.csv", "policy": "nearest"}
    meanwhile(Nearest, "decide", lambda: busy.dispatch(at="2024-01-16 00:10", **files))
    assert busy.dispatch(at="2024-01-16 00:00", **files)["issued_at"].dt.minute().to_list() == [0]
    assert value(busy, "select minute(issued_at) from live_moves") == 10

    meanwhile(Predictor, "query", lambda: (busy.train("markov", use_all=True), busy.forecast(horizon=2)))
    busy.forecast(horizon=2)
    assert rows(busy, "select distinct version from forecasts") == [(2,)]


def test_a_slip_in_the_settings_does_not_cost_a_training(busy, meanwhile):
    meanwhile(Predictor, "errors_in_training", lambda: (busy.path / "taxiduck.toml").write_text("thread = 2"))
    busy.train("markov", use_all=True)
    assert busy.store.manifest().model_names == {"markov": 2}


def test_a_name_that_ingested_forecasts_took_meanwhile_is_refused(busy, meanwhile, tmp_path):
    (tmp_path / "mine.csv").write_text("model,area,slot,horizon,forecast\nmine,1,2024-01-15 10:00,1,5\n")
    meanwhile(Markov, "fit", lambda: busy.ingest(tmp_path / "mine.csv"))
    with pytest.raises(taxiduck.UsageError, match="belongs to ingested forecasts"):
        busy.train("markov", name="mine", use_all=True)
    assert list(busy.store.manifest().model_names) == ["markov"]


def test_a_job_outwaits_a_writer_that_another_writer_would_not(busy, monkeypatch):
    monkeypatch.setattr("taxiduck.workspace.store.LOCK_WAIT_SECONDS", 0.01)
    monkeypatch.setattr("taxiduck.workspace.store._JOB_PATIENCE", 10_000)
    locked, waiting = threading.Event(), threading.Event()
    monkeypatch.setattr("taxiduck.workspace.store.log.info", lambda *_: waiting.set())

    def hold_the_lock():
        with busy.store.write():
            locked.set()
            waiting.wait(60)

    writer = threading.Thread(target=hold_the_lock)
    writer.start()
    locked.wait(60)
    with pytest.raises(taxiduck.LockedError), busy.store.write(wait_seconds=0.01):
        pass
    busy.forecast("zero", horizon=1)
    writer.join()
    assert waiting.is_set() and value(busy, "select count(*) from forecasts where model = 'zero'") == 3


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_the_next_writer_clears_away_a_killed_job(busy, launcher):
    command = ["-w", busy.path, "train", "markov", "--all"]
    assert launcher.run(command, signal=signal.SIGKILL, before_rename="manifest.json")[0].code == -signal.SIGKILL
    assert list(busy.path.glob(".jobs/*/"))
    with busy.store.write():
        pass

    assert not list(busy.path.glob(".jobs/*/"))
    assert_sound_and_tidy(busy)
