"""How long replays take: the simulator beside RidePy, and `mpc` beside the release's. It needs the clone's history."""

import json
import logging
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

from benchmarks.commands.release import Side
from benchmarks.dispatch.cases import MANHATTAN, PATIENCE, YELLOW, Case, ingested, roster, simulation_of
from benchmarks.dispatch.solver_calls import recording_solver
from benchmarks.measure import (
    COST_FORMATS,
    ROOT,
    SCRATCH,
    Cost,
    cpu_seconds,
    data_argument,
    empty_folder,
    in_turns,
    invocation,
    run,
)
from benchmarks.release import PYTHON, RELEASE, export_release
from benchmarks.tables import Row, save
from taxiduck.dispatch.policies.mpc import network
from taxiduck.dispatch.state import HOUR
from taxiduck.dispatch.travel import DEFAULT_KMH

FOLDER = SCRATCH / "dispatch-speed"
PEER_REQUESTS, DETOUR = 10_000, 1.3


def simulator_rows(data: Path, ridepy_python: Path) -> list[Row]:
    shifts = str(roster(MANHATTAN, data, MANHATTAN.day))
    rostered = simulation_of(MANHATTAN, data, MANHATTAN.day, "refill", shifts=shifts, patience=PATIENCE)[1]
    scenario, all_day = simulation_of(MANHATTAN, data, MANHATTAN.day, "refill", patience=PATIENCE)
    requests = scenario.requests
    rates = {
        f"`refill`, with {label}": len(requests) / cpu_seconds(simulation.run, rounds=3)
        for label, simulation in (("shifts", rostered), (f"{MANHATTAN.fleet:,} all-day taxis", all_day))
    }
    centres = ingested(MANHATTAN, data).sql("SELECT area, lon * 84.3 AS east, lat * 111.2 AS north FROM areas")
    table = np.c_[requests.at - 8 * HOUR, requests.origin, requests.destination]
    np.savez(
        FOLDER / "peer.npz",
        places_km=scenario.areas.to_frame("area").join(centres, on="area", maintain_order="left").drop("area"),
        start_areas=all_day.shifts.area,
        requests=table[table[:, 0] >= 0][:PEER_REQUESTS],
        patience=all_day.riders.patience,
        km_per_second=DEFAULT_KMH / DETOUR / HOUR,
    )
    command = [ridepy_python, "-P", Path(__file__).with_name("ridepy_peer.py"), FOLDER / "peer.npz"]
    peer, served = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    if served < 0.5:
        raise SystemExit(f"RidePy served only {served:.0%} of the requests, so it did not do the same work.")
    rates[f"RidePy, with {MANHATTAN.fleet:,} all-day taxis"] = peer
    heading = "The Manhattan day, with ten minutes' patience"
    return [
        {heading: label, "Requests per CPU second": round(rate), "Ratio to RidePy": round(rate / peer)}
        for label, rate in rates.items()
    ]


def command_rows(data: Path) -> list[Row]:
    """Each side replays a copy of one workspace, which the release made."""
    release, current = Side(export_release(), FOLDER / "before"), Side(ROOT, FOLDER / "now")
    made = FOLDER / "made"
    release.output("-m", "taxiduck", "-w", made, "init")
    release.output("-m", "taxiduck", "-w", made, "ingest", *(data / file for file in MANHATTAN.files))

    def dispatch(side: Side, day: object) -> Cost:
        shutil.rmtree(side.workspace, ignore_errors=True)
        shutil.copytree(made, side.workspace)
        side.output("-m", "taxiduck", "-w", side.workspace, "status")  # brings the copy's catalog up to date
        options = "--day", day, "--fleet", MANHATTAN.fleet, "--policy", "mpc", "--model", MANHATTAN.model
        return run(*PYTHON, "-m", "taxiduck", "-w", side.workspace, "dispatch", *options, env=side.env)

    sides = {
        f"A day, in release {RELEASE}": partial(dispatch, release, MANHATTAN.day),
        "A day": partial(dispatch, current, MANHATTAN.day),
        "A week": partial(dispatch, current, MANHATTAN.week),
    }
    costs = in_turns(3, *sides.values())
    return [
        {
            "Manhattan under `mpc`": label,
            **cost.columns(),
            "Ratio to the release's day": cost.seconds / costs[0].seconds,
        }
        | {"Ratio to this code's day": cost.seconds / costs[1].seconds}
        for label, cost in zip(sides, costs, strict=True)
    ]


def solver_row(case: Case, data: Path) -> Row:
    scenario, simulation = simulation_of(case, data, case.day, "mpc")
    calls: list[Callable[[], None]] = []
    with patch.object(network, "FlowSolver", recording_solver(calls)):
        replay = cpu_seconds(simulation.run)
    direct = cpu_seconds(lambda: [call() for call in calls])
    sizes = {"Case": case.name, "Taxis": case.fleet, "Areas": scenario.travel.areas}
    return sizes | {"The replay": replay, "Its LPs in highspy": direct, "Ratio": replay / direct}


@click.command(help=__doc__)
@data_argument
@click.option("--ridepy", default=Path(".venv/ridepy/bin/python"), type=click.Path(exists=True, path_type=Path))
def main(data: Path, ridepy: Path) -> None:
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    empty_folder(FOLDER)
    save("speed/simulator", invocation(), simulator_rows(data, ridepy))
    ratios = dict.fromkeys(("Ratio to the release's day", "Ratio to this code's day"), "{:.2f}")
    save("speed/replays", invocation(), command_rows(data), COST_FORMATS | ratios)
    formats = {"The replay": "{:.1f} CPU s", "Its LPs in highspy": "{:.1f} CPU s", "Ratio": "{:.1f}"}
    save("speed/mpc", invocation(), [solver_row(case, data) for case in (MANHATTAN, YELLOW)], formats)


if __name__ == "__main__":
    main()
