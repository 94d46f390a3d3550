"""Why a roster misses its target or a floor, and in which hours."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from taxiduck.dispatch.state import Floats, Ints
from taxiduck.planning.program import Program
from taxiduck.planning.search import Search
from taxiduck.workspace.times import format_duration


@dataclass(frozen=True)
class Shortfall:
    cause: str | None
    unfilled: Floats  # by period, the drivers that it lacks

    @classmethod
    def of(cls, search: Search, program: Program, counts: Ints) -> Self:
        drivers, goal, curves = program.on_road @ counts, program.goal, program.curves
        misses_target = program.lost(counts) > goal.most_lost + 1e-4
        unfilled = np.maximum(goal.least_drivers - drivers, 0)
        allowed = search.correction.aim(1 - search.target.floor) * curves.requests
        is_hopeless = (goal.least_drivers > 0) & (curves.lost[:, -1] > allowed + 1e-9)
        if not misses_target and not unfilled.any() and not is_hopeless.any():
            return cls(None, unfilled)

        unlimited, causes = replace(program, limits=()), []
        wanted = unlimited.solve(whole=bool(program.limits)).counts if program.limits else counts
        if program.lost(wanted) < program.lost(counts) and not program.is_met_by(counts):
            causes.append(_binding_limits(program, unlimited.lost(wanted), search, wanted))
            if misses_target:
                unfilled = np.maximum(unfilled, program.on_road @ wanted - drivers)
        if ((program.on_road.sum(axis=1) == 0) & (curves.requests > 0)).any() and not program.is_met_by(wanted):
            causes.append("No shift that --starts and --shift allow covers some of the hours.")
        if is_hopeless.any() or curves.lost[:, -1].sum() > goal.most_lost:
            within = format_duration(search.settings.within)
            causes.append(f"--within {within} binds: too many riders cannot be reached so soon by any likely fleet.")
        return cls(
            " ".join(causes) or "The solver stopped before it found a roster that does. Raise --time-limit.", unfilled
        )


def _binding_limits(program: Program, least_lost: float, search: Search, wanted: Ints) -> str:
    """Those that alone rule out what a roster with no limits achieves, or else all together."""
    goal, shifts = program.goal, search.simulations.shifts
    reachable = replace(
        goal,
        most_lost=max(goal.most_lost, least_lost),
        least_drivers=np.minimum(goal.least_drivers, program.on_road @ wanted),
    )
    alone = [
        limit for limit in program.limits if not replace(program, goal=reachable, limits=[limit]).is_within_reach()
    ]
    return (
        f"The limit that binds is {', and '.join(limit.name for limit in alone or program.limits)}. With no limits, "
        f"the plan would have {shifts.hours_in_plan @ wanted:,.0f} driver hours, and up to "
        f"{(shifts.on_shift @ wanted).max():,.0f} taxis at once."
    )
