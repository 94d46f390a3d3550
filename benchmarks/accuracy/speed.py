"""The cost of training, evaluating and forecasting, beside the peers'. It needs a quiet machine, and caches no time."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import taxiduck
from benchmarks.accuracy.cases import GREEN, MANHATTAN, NEW_CITIES, Case
from benchmarks.accuracy.files import demand_files, games, weather_files
from benchmarks.accuracy.labels import OURS, PRETRAINED
from benchmarks.accuracy.peers import chronos, lightgbm
from benchmarks.accuracy.peers.series import Series
from benchmarks.accuracy.rivals import series_of
from benchmarks.accuracy.selection import chosen, save_table
from benchmarks.accuracy.workspaces import bare_workspace, trained_workspace
from benchmarks.measure import COST_FORMATS, environment, run_in, timed
from benchmarks.release import PYTHON, export_release
from taxiduck import Workspace
from taxiduck.forecasting.demand.pretrained import Pretrained
from taxiduck.forecasting.lookup import find_demand_model
from taxiduck.forecasting.model import shared_history
from taxiduck.models import model_class
from taxiduck.models.features.seasonal_means import with_features


def speed(data: Path) -> None:
    for case, measure in {MANHATTAN: _training, GREEN: _evaluating, NEW_CITIES[0]: _forecasting}.items():
        if chosen([case]):
            measure(case, data)


def _training(case: Case, data: Path) -> None:
    series = series_of(case, data)
    trial = lightgbm.best_trial(series)
    size = f"{trial.rounds} trees of {trial.settings['num_leaves']} leaves"
    peer = timed(lambda: lightgbm.fit(series, trial))
    model_class(OURS)  # imports its libraries, which is no part of the time
    with bare_workspace(case, data) as workspace:
        fit = partial(workspace.train, OURS, start=case.train_from, until=case.test_from)
        ours, on_two_threads = timed(fit), timed(partial(fit, settings={"threads": 2}))
    times = {
        f"LightGBM: features and one fit of {size}, without its search": peer,
        "The release's `count-rnn`: the whole `train` call": _release_training(case, data),
        "`count-rnn`: the whole `train` call, from the pretrained weights": ours,
        "The same, with `--set threads=2`": on_two_threads,
    }
    rows = [
        {f"Training on {case.name}": label, "Seconds": seconds, "Times as long as LightGBM": seconds / peer}
        for label, seconds in times.items()
    ]
    save_table("training-time", rows)


def _release_training(case: Case, data: Path) -> float:
    script = f"""
import sys, time, taxiduck, taxiduck.models
workspace = taxiduck.init(sys.argv[1], step="{case.minutes}m")
workspace.ingest(sys.argv[2:])
taxiduck.models.model_class("count-rnn")
started = time.perf_counter()
workspace.train(start="{case.train_from}", until="{case.test_from}")
print(time.perf_counter() - started)
"""
    with tempfile.TemporaryDirectory() as scratch:
        command = [
            *PYTHON,
            "-c",
            script,
            Path(scratch) / "workspace",
            *demand_files(case, data),
            *weather_files(case, data),
        ]
        return float(subprocess.check_output(command, env=environment(export_release()), text=True))


def _evaluating(case: Case, data: Path) -> None:
    period, days = ("--from", case.test_from, "--to", case.test_to), (case.test_period[1] - case.test_period[0]).days
    with trained_workspace(case, data) as workspace:
        cost = run_in(workspace.store.root, "evaluate", OURS, "--horizon", 48, *period)
    row = {f"On {days} days of {case.name}": "`taxiduck evaluate count-rnn --horizon 48`", **cost.columns()}
    save_table("evaluate-cost", [row], COST_FORMATS)


def _forecasting(case: Case, data: Path) -> None:
    at, series, rows = case.test_period[0], series_of(case, data), []
    areas = np.arange(len(series.areas))
    chronos.forecast(series, at, 1, areas[:1])  # loads the weights, which is no part of the time
    for span, horizon in {"The next slot": 1, "The next week": 7 * case.slots_per_day}.items():
        with bare_workspace(case, data) as ours, bare_workspace(case, data) as theirs:
            calls = {
                "Model loaded, history in memory (ours with the day's state already estimated)": (
                    partial(chronos.forecast, series, at, horizon, areas),
                    _forecast_from_arrays(ours, case, horizon),
                ),
                "From a workspace on disk to stored rows (Chronos-2's weights loaded)": (
                    partial(_chronos_to_stored_rows, theirs.store.root, case, data, horizon),
                    partial(_pretrained_to_stored_rows, ours.store.root, case, horizon),
                ),
            }
            for call, (of_chronos, of_ours) in calls.items():
                peer, seconds = timed(of_chronos, rounds=3), timed(of_ours, rounds=9)
                times = {"Chronos-2, seconds": peer, "`pretrained`, seconds": seconds, "Times as fast": peer / seconds}
                rows.append({f"All {len(areas)} areas of {case.name}, from ten days": span, "Call": call, **times})
    save_table("forecast-time", rows)


def _pretrained_to_stored_rows(folder: Path, case: Case, horizon: int) -> None:
    taxiduck.open(folder).forecast(PRETRAINED, at=case.test_from, horizon=horizon)


def _chronos_to_stored_rows(folder: Path, case: Case, data: Path, horizon: int) -> None:
    workspace = taxiduck.open(folder)
    series = Series.of(workspace, case, games(case, data))
    rows = chronos.forecast(series, case.test_period[0], horizon, np.arange(len(series.areas)))
    with tempfile.TemporaryDirectory() as scratch:
        rows.write_parquet(path := Path(scratch) / "forecasts.parquet")
        workspace.ingest(path)


def _forecast_from_arrays(workspace: Workspace, case: Case, horizon: int) -> Callable[[], object]:
    """Features, network and quantiles alone, given that day's state for the city. No public call does that."""
    at = case.test_period[0]
    with workspace.store.session() as session:
        found = find_demand_model(session, PRETRAINED)
        history = shared_history(session, [found])
        assert isinstance(found, Pretrained)
        predictor = next(found.fitted(history, at, at + case.step))[0].predictor
        since = history.span()[0]
        lookback = (at - since) // case.step - predictor.lead
        arrays = history.panel(predictor.areas, since, at, at + horizon * case.step, (), since, predictor.inputs)
    model, origins = predictor.model, range(predictor.lead, predictor.lead + 1)
    return lambda: model.predict(with_features(arrays, model.features, lookback), origins, horizon)
