"""Live advice in replays of real days: whether its minutes to a fare come true, and what steady advice costs."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.dispatch.cases import HELD_OUT, TIME_LIMIT_SECONDS, Case, ingested, monday_of, simulation_of
from benchmarks.live.replay import LiveReplay, Outcome
from benchmarks.measure import invocation
from benchmarks.tables import save
from taxiduck.dispatch.live.adviser import Adviser
from taxiduck.dispatch.options import Options

DAYS = {"Green": (1, 3, 5), "Manhattan": (1,), "Chicago": (1,)}  # of the week, from Monday. Green has few rides a day


def _replays(case: Case, data: Path, remembers: bool, has_trials: bool, must_pay: bool = True) -> Iterator[Outcome]:
    options = Options(
        models=(case.model,), time_limit=TIME_LIMIT_SECONDS, fleet_settings={"only_moves_that_pay": must_pay}
    )
    for day in DAYS[case.name]:
        scenario, simulation = simulation_of(case, data, monday_of(case.day) + timedelta(days=day), "mpc")
        with ingested(case, data).store.session() as session:
            yield LiveReplay(Adviser(session, options), scenario, simulation.shifts.area, remembers, has_trials).run()


def estimates(data: Path) -> None:
    rows = []
    for case in HELD_OUT:
        trials = [
            trial for outcome in _replays(case, data, remembers=True, has_trials=True) for trial in outcome.trials
        ]
        for choice in ("go", "stay"):
            chosen = pl.DataFrame(trials, infer_schema_length=None).filter(choice=choice)
            error, rival = (chosen[column] - chosen["actual"] for column in ("estimate", "own_area"))
            rmse, rival_rmse = (float(np.sqrt(np.mean(one.to_numpy() ** 2))) for one in (error, rival))
            rows.append(
                {
                    "City": case.name,
                    "The driver": {"go": "goes", "stay": "stays"}[choice],
                    "Trials": chosen.height,
                    "Told, mean": chosen["estimate"].mean(),
                    "Happened, mean": chosen["actual"].mean(),
                    "RMSE": rmse,
                    "RMSE of the simple rule": rival_rmse,
                    "Ratio": rmse / rival_rmse,
                }
            )
    minutes = dict.fromkeys(("Told, mean", "Happened, mean", "RMSE", "RMSE of the simple rule"), "{:.1f} min")
    save("live/estimates", invocation(), rows, minutes | {"Ratio": "{:.2f}"})


def steadiness(data: Path) -> None:
    rows = []
    for case in HELD_OUT:
        for name, remembers, must_pay in (
            ("`mpc` afresh at each call", False, False),
            ("Steady, with every move", True, False),
            ("Steady, with moves that pay", True, True),
        ):
            outcomes = list(_replays(case, data, remembers, has_trials=False, must_pay=must_pay))
            waits = np.concatenate([outcome.waits for outcome in outcomes])
            told = sum(outcome.told for outcome in outcomes)
            rows.append(
                {
                    "City": case.name,
                    "Advice": name,
                    "Moves changed a minute later": sum(outcome.changed for outcome in outcomes) / told,
                    "Moves that cost their driver time": sum(outcome.losing for outcome in outcomes) / told,
                    "Mean wait": waits.mean(),
                    "Empty km for each ride": sum(outcome.empty_km for outcome in outcomes) / len(waits),
                }
            )
    shares = dict.fromkeys(("Moves changed a minute later", "Moves that cost their driver time"), "{:.1%}")
    save(
        "live/steadiness", invocation(), rows, shares | {"Mean wait": "{:.2f} min", "Empty km for each ride": "{:.2f}"}
    )
