"""RidePy's C++ dispatcher on requests from a file. It runs in an environment of its own, without taxiduck.

Prints the requests handled per CPU second, and the share of them that were served.
"""

import json
import sys
import time

import numpy as np
from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Euclidean2D
from ridepy.vehicle_state_cython import VehicleState


def main(path: str) -> None:
    given = np.load(path)
    places, patience = list(map(tuple, given["places_km"].tolist())), float(given["patience"])
    space = Euclidean2D(velocity=float(given["km_per_second"]))
    fleet = SlowSimpleFleetState(
        initial_locations={taxi: places[area] for taxi, area in enumerate(given["start_areas"])},
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=1,
    )
    requests = [
        TransportationRequest(number, at, places[origin], places[destination], at, at + patience)
        for number, (at, origin, destination) in enumerate(given["requests"].tolist())
    ]
    started = time.process_time()
    served = sum(event["event_type"] == "RequestAcceptanceEvent" for event in fleet.simulate(iter(requests)))
    print(json.dumps([len(requests) / (time.process_time() - started), served / len(requests)]))


if __name__ == "__main__":
    main(sys.argv[1])
