"""Seconds to train and to forecast on manhattan, beside the peers. It needs a quiet machine, and caches no time."""

import tempfile
from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from benchmarks.accuracy.cases import DAY, MANHATTAN
from benchmarks.accuracy.peers import chronos, lightgbm
from benchmarks.accuracy.peers.series import Series
from benchmarks.accuracy.training import train
from benchmarks.measure import invocation, timed
from benchmarks.tables import Row, save
from taxiduck import Workspace
from taxiduck.forecasting.demand.saved import SavedDemandModel
from taxiduck.forecasting.lookup import find_model
from taxiduck.models import model_class
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS, with_features


def speed(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = MANHATTAN.ingest(data, Path(folder) / "workspace")
        series = Series.of(workspace, MANHATTAN)
        save("accuracy/training-time", invocation(), _training(workspace, series))
        save("accuracy/forecast-time", invocation(), _forecasting(workspace, series))


def _training(workspace: Workspace, series: Series) -> list[Row]:
    trial = lightgbm.best_trial(series)
    times = {"LightGBM: features and one fit, without its search": timed(lambda: lightgbm.fit(series, trial))}
    model_class("count-rnn")  # imports its libraries, which is no part of the time
    times["`count-rnn`: the whole `train` call"] = timed(partial(train, workspace, MANHATTAN, "count-rnn"))
    peer = next(iter(times.values()))
    return [
        {"Training on manhattan": label, "Seconds": seconds, "Times as long as LightGBM": seconds / peer}
        for label, seconds in times.items()
    ]


def _forecasting(workspace: Workspace, series: Series) -> list[Row]:
    at = datetime.fromisoformat(MANHATTAN.test_from)
    chronos.pipeline()  # loads the weights, which is no part of the time
    peer = timed(lambda: chronos.forecast(series, series.test_start), rounds=3)
    times = {
        "Chronos-2: model loaded, history in memory": peer,
        "`count-rnn`: the whole `forecast` call, from disk to disk": timed(
            lambda: workspace.forecast("count-rnn", at=at, horizon=1), rounds=3
        ),
        "`count-rnn`: model loaded, history in memory": timed(_forecast_from_arrays(workspace, at), rounds=9),
    }
    return [
        {"All of manhattan's areas, one step ahead": label, "Seconds": seconds, "Times as fast": peer / seconds}
        for label, seconds in times.items()
    ]


def _forecast_from_arrays(workspace: Workspace, at: datetime) -> Callable[[], object]:
    """Features and network alone. The public interface has no such call."""
    with workspace.store.session() as session:
        saved = find_model(session, "count-rnn")
        assert isinstance(saved, SavedDemandModel)
        history = saved.history(session)
        predictor = saved.predictor(history)
        since = at - predictor.lead * history.step - LOOKBACK_DAYS * DAY
        arrays = history.panel(predictor.areas, since, at, at + history.step, (), since, predictor.inputs)
    model, origins = predictor.model, range(predictor.lead, predictor.lead + 1)
    return lambda: model.predict(
        with_features(arrays, model.features, LOOKBACK_DAYS * MANHATTAN.slots_per_day), origins, 1
    )
