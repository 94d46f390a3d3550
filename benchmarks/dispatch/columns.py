"""The columns that the tables of replays share."""

from benchmarks.dispatch.cases import Run
from benchmarks.tables import Row

WAIT, KM = "mean_wait_min", "empty_km_per_taxi"
FORMATS = {
    "Mean wait, min": "{:.2f}",
    "SD of waits": "{:.2f}",
    "Empty km per taxi": "{:.1f}",
    "SD of empty km": "{:.1f}",
    "Fleet ÷ floor": "{:.2f}",
}


def outcome(run: Run) -> Row:
    return {
        "Mean wait, min": run[WAIT],
        "SD of waits": run["sd_wait_min"],
        "Empty km per taxi": run[KM],
        "SD of empty km": run["sd_empty_km"],
    }


def fleet(run: Run) -> Row:
    return {"Taxis": run["fleet"], "Fleet ÷ floor": run["fleet"] / run["fleet_floor"]}
