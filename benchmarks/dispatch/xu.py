"""The experiments of Xu et al. (2018), with their policy, `lookahead`."""

from pathlib import Path

from benchmarks.dispatch.cases import MANHATTAN, YELLOW, Run, ingested, replay
from benchmarks.dispatch.columns import FORMATS, fleet, outcome
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

# The paper's fleets are about half the floor at real speeds, so observed travel gets larger ones.
FLEETS = {"paper": (3_000, 4_000, 5_000), "observed": (9_000, 10_000, 12_000)}


def fleet_and_lookahead(data: Path) -> None:
    """The paper's Fig. 10."""
    rows = []
    for travel, fleets in FLEETS.items():
        runs = replay(YELLOW, data, policy="lookahead", travel=travel, fleet=fleets)
        runs += replay(YELLOW, data, policy="lookahead", travel=travel, fleet=fleets[1], lookahead=[0, 5, 15])
        runs.sort(key=lambda run: (run["fleet"], run["lookahead"]))
        rows += [{**_setting(run), **outcome(run)} for run in runs]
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
            rows.append({**_setting(run), "Forecasts": name, **outcome(run)})
    save("dispatch/learned-models", invocation(), rows, FORMATS)


def _setting(run: Run) -> Row:
    return {"Travel": f"`{run['travel']}`", **fleet(run), "Lookahead, min": run["lookahead"]}
