"""How long the simulator and the policy `mpc` take, on the yellow and Manhattan days."""

import logging
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np

from benchmarks.dispatch.cases import MANHATTAN, YELLOW, Case, ingested
from benchmarks.dispatch.solver_calls import recording_solver
from benchmarks.measure import cpu_seconds, data_argument, invocation, run_in
from benchmarks.tables import Row, save
from taxiduck.dispatch.fleet import start_areas
from taxiduck.dispatch.forecasts import load_outlook
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.mpc import Mpc, network
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.scenario import Scenario, load_scenario
from taxiduck.dispatch.simulator import simulate
from taxiduck.dispatch.state import HOUR, Policy, Snapshot
from taxiduck.dispatch.travel import DEFAULT_KMH, PICKUP_KM, PICKUP_MINUTES

SCANNED_FLEET, SCANNED_REQUESTS = 4_000, 2_000
MPC_FORMATS = {
    "The replay": "{:.1f} CPU s",
    "Its LPs in highspy": "{:.1f} CPU s",
    "Ratio": "{:.1f}",
    "A first decision": "{:.2f} CPU s",
    "The whole command": "{:.0f} s",
    "Its peak memory": "{:.2f} GB",
}


def load(case: Case, data: Path) -> tuple[Scenario, Outlook]:
    with ingested(case, data).store.session() as session:
        scenario = load_scenario(
            session, case.day, travel="observed", pickup_minutes=PICKUP_MINUTES, pickup_km=PICKUP_KM, seed=0
        )
        return scenario, load_outlook(session, scenario, case.model, Mpc.default_lookahead)[1]


def replay_seconds(scenario: Scenario, fleet: int, policy: Policy) -> float:
    start = start_areas(fleet, scenario.usual_demand)
    return cpu_seconds(lambda: simulate(scenario.requests, start, scenario.travel, policy))


def scan_seconds(scenario: Scenario) -> float:
    """Some requests from 08:00 each take the taxi that can reach them first, found by looking at every taxi."""
    requests, seconds_to = scenario.requests, (scenario.travel.empty_km.T / DEFAULT_KMH * HOUR).tolist()
    area, free_at = start_areas(SCANNED_FLEET, scenario.usual_demand).tolist(), [0.0] * SCANNED_FLEET
    table = np.c_[requests.at, requests.origin, requests.destination, requests.ride_seconds]
    sample = table[requests.at >= 8 * HOUR][:SCANNED_REQUESTS].tolist()

    def scan() -> None:
        for at, origin, destination, ride in sample:
            seconds = seconds_to[origin]
            arrives, taxi = min((max(at, free_at[taxi]) + seconds[area[taxi]], taxi) for taxi in range(SCANNED_FLEET))
            area[taxi], free_at[taxi] = destination, arrives + ride

    return cpu_seconds(scan)


def simulator_rows(scenario: Scenario, outlook: Outlook) -> list[Row]:
    nearest = Nearest(scenario.travel, outlook)
    rates = {
        "The simulator, with `nearest`": len(scenario.requests) / replay_seconds(scenario, SCANNED_FLEET, nearest),
        "Our own plain Python loop over the fleet": SCANNED_REQUESTS / scan_seconds(scenario),
    }
    heading = f"The yellow day, {SCANNED_FLEET:,} taxis"
    return [{heading: label, "Requests per CPU second": round(rate)} for label, rate in rates.items()]


def first_decision_seconds(scenario: Scenario, outlook: Outlook, fleet: int) -> float:
    """A new policy at 18:00. The taxis are where the last riders went, and half of them are idle."""
    now, requests, areas = 18 * HOUR, scenario.requests, scenario.travel.areas
    asking, made = np.searchsorted(requests.at, [now - 60, now])
    idle, busy = np.split(requests.destination[asking - fleet : asking], 2)
    waiting = np.bincount(requests.origin[asking:made], minlength=areas)
    due = now + 1 + np.arange(len(busy)) % 1200
    state = Snapshot(now, np.bincount(idle, minlength=areas), waiting, (waiting > 0) * 30, busy, due)
    return cpu_seconds(lambda: Mpc(scenario.travel, outlook, Mpc.default_lookahead).decide(state), rounds=3)


def mpc_row(case: Case, data: Path) -> Row:
    scenario, outlook = load(case, data)
    decision = first_decision_seconds(scenario, outlook, case.fleet)

    calls: list[Callable[[], None]] = []
    policy = Mpc(scenario.travel, outlook, Mpc.default_lookahead)
    with patch.object(network, "FlowSolver", recording_solver(calls)):
        replay = replay_seconds(scenario, case.fleet, policy)
    if policy.fallbacks:
        raise SystemExit(f"{policy.fallbacks} solves failed or ran out of time on the {case.name} day.")
    direct = cpu_seconds(lambda: [call() for call in calls])

    options = "--day", case.day, "--fleet", case.fleet, "--policy", "mpc", "--model", case.model
    command = run_in(ingested(case, data).path, "dispatch", *options)
    return {
        "Case": case.name,
        "Taxis": case.fleet,
        "Areas": scenario.travel.areas,
        "The replay": replay,
        "Its LPs in highspy": direct,
        "Ratio": replay / direct,
        "A first decision": decision,
        "The whole command": command.seconds,
        "Its peak memory": command.gigabytes,
    }


@click.command(help=__doc__)
@data_argument
def main(data: Path) -> None:
    logging.getLogger("taxiduck").setLevel(logging.ERROR)
    save("speed/simulator", invocation(), simulator_rows(*load(YELLOW, data)))
    save("speed/mpc", invocation(), [mpc_row(case, data) for case in (MANHATTAN, YELLOW)], MPC_FORMATS)


if __name__ == "__main__":
    main()
