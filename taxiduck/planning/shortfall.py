"""Why a roster misses its target or a floor, and in which hours."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from taxiduck.dispatch.state import Floats
from taxiduck.planning.final_roster import Checked
from taxiduck.planning.program import Program, Solution
from taxiduck.planning.search import Search
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.planning.staffing import Staffing
from taxiduck.workspace.times import format_duration

_CHECK_FELL_SHORT = "The check fell short of what the search expected. Raise --simulations."
_ROUNDING = 0.001  # of the riders, whom whole shifts may lose beyond a relaxation


@dataclass(frozen=True)
class Shortfall:
    cause: str | None
    unfilled: Floats  # by period, the drivers that it lacks

    @classmethod
    def of(cls, search: Search, staffing: Staffing, checked: Checked) -> Self:
        program, counts = checked.program, checked.solution.counts
        drivers, goal, curves, lost = program.on_road @ counts, program.goal, program.curves, program.lost(counts)
        unfilled = np.maximum(goal.least_drivers - drivers, 0)
        at_floor = (1 - search.target.floor) * curves.requests
        is_hopeless = ((goal.least_drivers > 0) & (curves.lost[:, -1] > at_floor + 1e-9)).any()
        # The program aims above the target, so it can miss its aim with a roster that the check finds enough.
        is_enough = program.allows(lost) or checked.expectation.share >= (search.target.serve or 0)
        if is_enough and not unfilled.any() and not is_hopeless:
            return cls(_CHECK_FELL_SHORT if checked.is_short else None, unfilled)

        ideal, causes = replace(program, limits=()).solve(whole=False), []
        is_below_floors = unfilled @ program.lengths > ideal.shortfall + 1e-3
        is_below_target = not is_enough and lost > ideal.lost + _ROUNDING * curves.requests.sum()
        if program.limits and (is_below_floors or is_below_target):
            causes.append(_binding_limits(program, ideal, search.simulations.shifts))
        is_uncovered = program.on_road.sum(axis=1) == 0
        if not is_enough:
            wanted = program.on_road @ ideal.counts if causes else drivers
            is_full = program.on_road @ staffing.could_add(checked.assignment) == 0
            unfilled = np.maximum.reduce(
                [unfilled, (wanted - drivers) * is_full, is_uncovered * (curves.requests >= 1)]
            )
        if (unfilled[is_uncovered] > 0).any():
            causes.append("No shift that --starts and --shift allow covers some of the hours.")
        if is_hopeless or not program.allows(curves.lost[:, -1].sum()):
            causes.append(
                f"--within {format_duration(search.settings.within)} binds: under the policy "
                f"{search.simulations.variant.policy}, no likely fleet reaches enough riders so soon."
            )
        if not causes and program.limits:
            causes.append(_binding_limits(program, ideal, search.simulations.shifts))
        return cls(" ".join(causes) or "The solver stopped too soon. Raise --time-limit.", unfilled)


def _binding_limits(program: Program, ideal: Solution, shifts: AllowedShifts) -> str:
    """Those that alone rule out what a roster with no limits achieves, or else all together."""
    goal = program.goal
    is_covered = program.on_road.sum(axis=1) > 0
    reachable = replace(goal, most_lost=max(goal.most_lost, ideal.lost), least_drivers=goal.least_drivers * is_covered)
    alone = [one for one in program.limits if not replace(program, goal=reachable, limits=[one]).is_within_reach()]
    names = [limit.name for limit in alone or program.limits]
    return (
        f"{'The limits that bind are' if names[1:] else 'The limit that binds is'} {'; and '.join(names)}. "
        f"With no limits, the plan would have {shifts.hours_in_plan @ ideal.counts:,.0f} driver hours, and up to "
        f"{(shifts.on_shift @ ideal.counts).max():,.0f} taxis at once."
    )
