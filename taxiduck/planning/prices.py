"""What other choices would take: other shares to serve, and one number of taxis all day."""

import bisect
from typing import Any

import numpy as np

from taxiduck.dispatch.state import Ints
from taxiduck.planning.options import Target
from taxiduck.planning.program import Program
from taxiduck.planning.search import PRICED_SHARES, Search


def prices_of_service(search: Search, program: Program, counts: Ints) -> list[dict[str, Any]]:
    """Rows of `plan_prices`. `counts` is the roster that `program` gave."""
    shifts, rows = search.simulations.shifts, []
    for serve in PRICED_SHARES:
        target = Target.for_price(serve, search.settings)
        other = search.program(target)
        solution = other.solve(whole=False)
        roster = counts if target == search.target and not program.limits else solution.counts
        price = {
            "driver_hours": float(shifts.hours_in_plan @ roster),
            "peak_taxis": int((shifts.on_shift @ roster).max()),
        }
        rows.append({"serve": serve} | (price if other.allows(solution.lost) else dict.fromkeys(price)))
    return rows


def constant_fleet(program: Program, counts: Ints) -> int | None:
    """The fewest taxis that lose no more riders than this roster, if they are on the road all the time."""
    curves, lost = program.curves, program.lost(counts) + 1e-6
    sizes = range(int(curves.drivers.max()) + 1)
    size = bisect.bisect(sizes, False, key=lambda size: curves.lost_with(np.full(len(curves.lost), size)).sum() <= lost)
    return size if size in sizes else None
