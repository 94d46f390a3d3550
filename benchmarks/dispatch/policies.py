"""The policies beside each other, with ample fleets and small ones, and with better forecasts."""

from pathlib import Path

from benchmarks.dispatch.cases import CASES, GREEN, MANHATTAN, Run, ingested, replay
from benchmarks.dispatch.columns import FORMATS, KM, WAIT, fleet, outcome
from benchmarks.measure import invocation
from benchmarks.tables import Row, save

SMALL_FLEETS = {GREEN: (60, 80, 100), MANHATTAN: (2_900, 3_200)}

_COMPARISON_FORMATS = {
    "Mean wait, `nearest`": "{:.2f} min",
    "Mean wait, `mpc`": "{:.2f} min",
    "Change in wait": "{:+.0%}",
    "Change in empty km": "{:+.0%}",
    "Change in the longest wait": "{:+.0%}",
}


def policies(data: Path) -> None:
    days, summary, details = [], [], []
    for case in CASES:
        nearest, lookahead, mpc = replay(case, data, policy=["nearest", "lookahead", "mpc"])
        [corrected] = replay(case, data, policy="lookahead", mend="all")
        days.append(
            {
                "Case": case.name,
                "Day": str(case.day),
                "Areas": f"`{case.areas}`",
                "Forecast": f"`{mpc['model']}`",
                "Request times": mpc["request_times"],
                "Requests": mpc["requests"],
                "Floor": mpc["fleet_floor"],
            }
        )
        summary.append({"Day": f"{case.name}, {case.day}", "Taxis": case.fleet, **_comparison(nearest, mpc)})
        runs = {"nearest": nearest, "lookahead": lookahead, "lookahead --mend all": corrected, "mpc": mpc}
        details += [{"Case": case.name, "Policy": f"`{name}`", **outcome(run)} for name, run in runs.items()]
    save("dispatch/days", invocation(), days)
    save("dispatch/policies", invocation(), summary, _COMPARISON_FORMATS)
    save("dispatch/policies-in-detail", invocation(), details, FORMATS)


def small_fleets(data: Path) -> None:
    rows = []
    for case, fleets in SMALL_FLEETS.items():
        runs = replay(case, data, fleet=fleets, policy=["nearest", "mpc"])
        for nearest, mpc in zip(runs[::2], runs[1::2], strict=True):
            longest = {"Change in the longest wait": _change(nearest, mpc, "max_wait_min")}
            rows.append({"Case": case.name, **fleet(mpc), **_comparison(nearest, mpc), **longest})
    formats = FORMATS | _COMPARISON_FORMATS | {"Change in wait": "{:+.1%}"}
    save("dispatch/small-fleets", invocation(), rows, formats)


def forecasts(data: Path) -> None:
    rows = []
    for case in (GREEN, MANHATTAN):
        ingested(case, data).train("count-rnn", until=case.month_start, horizon=6)
        runs = replay(case, data, policy="mpc", model=["historical-average", "count-rnn", "oracle"])
        rows += [{"Case": case.name, "Forecast": f"`{run['model']}`", **outcome(run)} for run in runs]
    save("dispatch/forecasts", invocation(), rows, FORMATS)


def _comparison(nearest: Run, mpc: Run) -> Row:
    return {
        "Mean wait, `nearest`": nearest[WAIT],
        "Mean wait, `mpc`": mpc[WAIT],
        "Change in wait": _change(nearest, mpc, WAIT),
        "Change in empty km": _change(nearest, mpc, KM),
    }


def _change(before: Run, after: Run, column: str) -> float:
    return float(after[column] / before[column] - 1)
