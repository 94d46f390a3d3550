"""Times to train and to forecast on manhattan, for count-rnn and the peers. Run it on a quiet machine.

    python benchmarks/accuracy_speed.py DATA

It takes these times afresh, and keeps them where `accuracy.py --reuse` finds them. LightGBM's search is not run
again if its result is kept.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import click
from accuracy_cases import CASES, DAY, Demand
from accuracy_ours import Ours
from accuracy_peers import CHRONOS, LIGHTGBM, NotRun, Peers, library, loaded_chronos
from accuracy_report import speed_table
from accuracy_store import Facts, Results, timed
from measure import SCRATCH

from taxiduck.forecasting.saved import Trained
from taxiduck.models import DEFAULT_MODEL
from taxiduck.models.features.seasonal_means import LOOKBACK_DAYS, with_features

CASE = "manhattan"


def speeds(ours: Ours, peers: Peers, models: list[str], *, afresh: bool = False) -> Facts:
    """Each forecast is of all areas, one step ahead, at the start of the test."""
    times: Facts = {"threads": peers.threads}

    def keep(name: str, recipe: object, make: Callable[[], Facts]) -> None:
        times.update(ours.results.get(f"{CASE}/speed-{name}", recipe, make, afresh=afresh))

    if DEFAULT_MODEL in models:
        trained = ours.train(DEFAULT_MODEL, 0, DEFAULT_MODEL, afresh=afresh)
        times["train"] = trained["train"]
        keep(DEFAULT_MODEL, trained["recipe"], lambda: _our_forecast(ours))
    if LIGHTGBM in models:
        with suppress(NotRun):
            tuned = peers.lightgbm()
            keep(LIGHTGBM, [tuned["best"], peers.threads], lambda: _lightgbm_fit(peers, tuned["best"]))
    if CHRONOS in models:
        with suppress(NotRun):
            keep(CHRONOS, [peers.threads], lambda: _chronos_forecast(peers))
    return times


def _our_forecast(ours: Ours) -> Facts:
    at = datetime.fromisoformat(ours.case.test_from)
    with ours.copy() as workspace:
        whole_call = _median(lambda: workspace.forecast(DEFAULT_MODEL, at=at, horizon=1), 3)
        with workspace.store.session() as session:
            trained = Trained.all(session)[DEFAULT_MODEL]
            history = trained.history(session)
            loaded = trained.load(history)
            model, lead = loaded.model, loaded.lead
            since = at - lead * history.step - LOOKBACK_DAYS * DAY
            arrays = history.panel(loaded.areas, since, at, at + history.step, (), since, loaded.inputs)

    def forecast() -> None:
        panel = with_features(arrays, model.features, LOOKBACK_DAYS * history.slots_per_day)
        model.predict(panel, range(lead, lead + 1), 1)

    return {"forecast": _median(forecast, 9), "whole_call": whole_call}


def _median(work: Callable[[], object], repeats: int) -> Facts:
    runs = []
    with timed() as overall:  # one run is too short to tell whether the machine is shared
        for _ in range(repeats):
            with timed() as run:
                work()
            runs.append(run)
    return sorted(runs, key=lambda run: run["seconds"])[repeats // 2] | {"shared": overall["shared"]}


def _lightgbm_fit(peers: Peers, trial: Facts) -> Facts:
    peer = library("accuracy_lightgbm")
    with timed() as training:
        peer.fit(peers.demand, trial, peers.threads)
    return {"lightgbm_train": training}


def _chronos_forecast(peers: Peers) -> Facts:
    _, facts = loaded_chronos().one_step(peers.demand, CHRONOS, peers.demand.test_start, peers.threads)
    return {"chronos_forecast": facts["forecast"]}


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--threads", type=click.IntRange(1), default=os.cpu_count(), help="The peers' threads. Default: all.")
@click.option("--scratch", type=click.Path(file_okay=False, path_type=Path), default=SCRATCH / "accuracy")
def main(data: Path, threads: int, scratch: Path) -> None:
    results = Results(scratch, reuse=True)
    ours = Ours.open(CASES[CASE], data, results)
    peers = Peers(CASE, Demand.of(ours.workspace, ours.case), results, threads)
    click.echo(speed_table(speeds(ours, peers, [DEFAULT_MODEL, LIGHTGBM, CHRONOS], afresh=True)))


if __name__ == "__main__":
    main()
