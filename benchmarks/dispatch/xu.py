"""The experiments of Xu et al. (2018), with their policy, `lookahead`."""

from pathlib import Path

from benchmarks.dispatch.cases import MANHATTAN, YELLOW, Run, ingested, replay
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

# The paper's fleets are about half the floor at real speeds, so observed travel gets larger ones.
FLEETS = {"paper": (3_000, 4_000, 5_000), "observed": (9_000, 10_000, 12_000)}
FORMATS = {
    "Mean wait, min": "{:.2f}",
    "SD of waits": "{:.2f}",
    "Empty km per taxi": "{:.1f}",
    "SD of empty km": "{:.1f}",
    "Fleet ÷ floor": "{:.2f}",
}


def fleet_and_lookahead(data: Path) -> None:
    """The paper's Fig. 10."""
    rows = []
    for travel, fleets in FLEETS.items():
        runs = replay(YELLOW, data, policy="lookahead", travel=travel, fleet=fleets)
        runs += replay(YELLOW, data, policy="lookahead", travel=travel, fleet=fleets[1], lookahead=[0, 5, 15])
        runs.sort(key=lambda run: (run["fleet"], run["lookahead"]))
        rows += [{**_setting(run), **_outcome(run)} for run in runs]
    save("dispatch/fleet-and-lookahead", invocation(), rows, FORMATS)


def learned_models(data: Path) -> None:
    """The paper's whole method: its demand model and its destination model feed its policy."""
    for kind in ("lstm", "destination-mdn"):
        ingested(MANHATTAN, data).train(kind, until=MANHATTAN.month_start)
    choices: dict[str, dict[str, object]] = {
        "None": {"lookahead": 0},
        "Historical averages": {},
        "`lstm` and `destination-mdn`": {"model": "lstm", "destinations": "destination-mdn"},
    }
    rows = []
    for travel, taxis in (("paper", 1_000), ("observed", MANHATTAN.fleet)):
        for name, options in choices.items():
            [run] = replay(MANHATTAN, data, policy="lookahead", travel=travel, fleet=taxis, **options)
            rows.append({**_setting(run), "Forecasts": name, **_outcome(run)})
    save("dispatch/learned-models", invocation(), rows, FORMATS)


def _setting(run: Run) -> Row:
    return {"Travel": f"`{run['travel']}`", **_fleet(run), "Lookahead, min": run["lookahead"]}


def _outcome(run: Run) -> Row:
    return {
        "Mean wait, min": run["mean_wait_min"],
        "SD of waits": run["sd_wait_min"],
        "Empty km per taxi": run["empty_km_per_taxi"],
        "SD of empty km": run["sd_empty_km"],
    }


def _fleet(run: Run) -> Row:
    return {"Taxis": run["fleet"], "Fleet ÷ floor": run["fleet"] / run["fleet_floor"]}
