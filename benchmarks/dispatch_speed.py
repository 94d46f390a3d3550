"""The speed of dispatch, in CPU seconds: python benchmarks/dispatch_speed.py DATA

DATA holds `zones`, `trips-2015` and `manhattan-od-30min`. The simulator's baseline is a plain Python scan of
the fleet for each request, because RidePy installs only with a C++ compiler and Boost.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import highspy
import numpy as np
from measure import SCRATCH, report
from scipy.sparse import csc_array

import taxiduck
from taxiduck.dispatch.fleet import start_areas
from taxiduck.dispatch.forecasts import load_outlook
from taxiduck.dispatch.policies.mpc import Mpc
from taxiduck.dispatch.policies.mpc import network as mpc_network
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.scenario import load_scenario
from taxiduck.dispatch.simulator import simulate
from taxiduck.dispatch.solvers.flow import OUTSIDE, FlowSolver
from taxiduck.dispatch.state import HOUR, Snapshot
from taxiduck.dispatch.travel import PICKUP_KM, PICKUP_MINUTES
from taxiduck.workspace import Store

PEER_FLEET = 4_000
PEER_REQUESTS = 2_000


def load(name, areas, files, day, model):
    """A scenario and an outlook. The workspace is kept for the next run."""
    folder = SCRATCH / f"dispatch-speed-{name}"
    if not folder.exists():
        taxiduck.init(folder, areas=areas, step=timedelta(minutes=30)).ingest(files)
    session = Store(folder).session()
    scenario = load_scenario(
        session, day, travel="observed", pickup_minutes=PICKUP_MINUTES, pickup_km=PICKUP_KM, seed=0
    )
    return scenario, load_outlook(session, scenario, model, Mpc.default_lookahead)[1]


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def timed(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def replay_seconds(scenario, fleet, policy):
    start = start_areas(fleet, scenario.usual_demand)
    return timed(lambda: simulate(scenario.requests, start, scenario.travel, policy))


def scan_seconds(scenario, sample):
    """Each request takes the taxi that can reach it first, found by looking at them all."""
    requests, seconds_to = scenario.requests, (scenario.travel.empty_km.T / 18 * HOUR).tolist()
    area, free_at = start_areas(PEER_FLEET, scenario.usual_demand).tolist(), [0.0] * PEER_FLEET
    columns = (requests.at, requests.origin, requests.destination, requests.ride_seconds)

    def scan():
        for at, origin, destination, ride in np.c_[columns][sample].tolist():
            seconds = seconds_to[origin]
            arrives, taxi = min((max(at, free_at[taxi]) + seconds[area[taxi]], taxi) for taxi in range(PEER_FLEET))
            area[taxi], free_at[taxi] = destination, arrives + ride

    return timed(scan)


def simulator_speed(scenario, outlook):
    ours = len(scenario.requests) / replay_seconds(scenario, PEER_FLEET, Nearest(scenario.travel, outlook))
    first = np.searchsorted(scenario.requests.at, 8 * HOUR)
    sample = slice(first, first + PEER_REQUESTS)
    theirs = PEER_REQUESTS / scan_seconds(scenario, sample)
    report(
        "nearest's requests a second / a plain scan's", ours / theirs, f"{ours:,.0f} and {theirs:,.0f}", at_least=100
    )


def recording(calls):
    """A solver that notes each change and each optimum, as a method of `Direct` and its arguments."""

    class Recorder(FlowSolver):
        def __init__(self, *network):
            super().__init__(*network)
            calls.append((Direct.start, network))

        def add_arcs(self, *arcs):
            super().add_arcs(*arcs)
            calls.append((Direct.add_arcs, arcs))

        def set_supply(self, supply):
            super().set_supply(supply)
            calls.append((Direct.set_supply, (supply,)))

        def set_arcs(self, *figures):
            super().set_arcs(*figures)
            calls.append((Direct.set_arcs, figures))

        def solve(self, seconds):
            worth = super().solve(seconds)
            calls.append((Direct.solve, (self.cost(),)))
            return worth

    return Recorder


class Direct:
    """The same programs in highspy, changed in bulk and started from the last basis."""

    def start(self, nodes, *arcs):
        self.highs = highspy.Highs()
        self.highs.silent()
        self.supply = np.zeros(nodes)
        self.highs.addRows(nodes, np.full(nodes, -np.inf), self.supply, 0, [], [], [])
        self.add_arcs(*arcs)

    def add_arcs(self, tail, head, cost):
        count = len(cost)
        node, arc, sign = np.r_[tail, head], np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        inside = node != OUTSIDE
        matrix = csc_array((sign[inside], (node[inside], arc[inside])), shape=(len(self.supply), count))
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, cost, *bounds, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)

    def set_supply(self, supply):
        nodes = np.flatnonzero(supply != self.supply)
        self.highs.changeRowsBounds(len(nodes), nodes, np.full(len(nodes), -np.inf), supply[nodes])
        self.supply = supply

    def set_arcs(self, cost, capacity):
        arcs = np.arange(len(cost))
        self.highs.changeColsCost(len(arcs), arcs, cost)
        self.highs.changeColsBounds(len(arcs), arcs, np.zeros(len(arcs)), capacity)

    def solve(self, optimum):
        self.highs.run()
        self.highs.getSolution()
        if not np.isclose(self.highs.getObjectiveValue(), optimum, rtol=1e-6, atol=1e-3):
            raise SystemExit("highspy found another optimum, so the programs differ")


def mpc_speed(name, scenario, outlook, fleet):
    calls, direct, loaded = [], Direct(), peak_gigabytes()
    policy = Mpc(scenario.travel, outlook, Mpc.default_lookahead)
    with patch.object(mpc_network, "FlowSolver", recording(calls)):
        ours = replay_seconds(scenario, fleet, policy)
    theirs = timed(lambda: [method(direct, *arguments) for method, arguments in calls])
    detail = f"{ours:.1f} s and {theirs:.1f} s, {policy.fallbacks} fallbacks"
    report(f"a day of mpc / its LPs in highspy, {name}", ours / theirs, detail, at_most=3)
    report(f"peak GB with loading, {name}", peak_gigabytes(), f"{loaded:.2f} before the replay", at_most=2)


def decision_speed(scenario, outlook, fleet=10_000):
    """A fresh policy at 18:00. Taxis are where the last riders went, and half of them are idle."""
    now, requests, areas = 18 * HOUR, scenario.requests, scenario.travel.areas
    asking, made = np.searchsorted(requests.at, [now - 60, now])
    idle, busy = np.split(requests.destination[asking - fleet : asking], 2)
    waiting = np.bincount(requests.origin[asking:made], minlength=areas)
    due = now + 1 + np.arange(len(busy)) % 1200
    state = Snapshot(now, np.bincount(idle, minlength=areas), waiting, (waiting > 0) * 30, busy, due)
    decisions = []
    seconds = timed(lambda: decisions.append(Mpc(scenario.travel, outlook, Mpc.default_lookahead).decide(state)))
    detail = f"{areas:,} areas, {decisions[0].rebalancing.taxis.sum():,} taxis moved"
    report(f"seconds for one decision, {fleet:,} taxis", seconds, detail, at_most=1)


def yellow_2015(data):
    trips = [data / "trips-2015/yellow_tripdata_2015-12-01.parquet"]
    scenario, outlook = load("2015", "geohash:6", trips, date(2015, 12, 1), "latest-rate")
    simulator_speed(scenario, outlook)
    decision_speed(scenario, outlook)
    mpc_speed("2015", scenario, outlook, 10_000)


def manhattan(data):
    flows = [data / f"manhattan-od-30min/yellow_od_2019-{month}.parquet" for month in ("09", "10")]
    files = [data / "zones/taxi_zones.geojson", *flows]
    scenario, outlook = load("manhattan", "zone", files, date(2019, 10, 15), "historical-average")
    mpc_speed("Manhattan", scenario, outlook, 3_700)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    for case in (manhattan, yellow_2015):
        # A process for each, so that each has a peak memory of its own.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(case, data).result()


if __name__ == "__main__":
    main()
