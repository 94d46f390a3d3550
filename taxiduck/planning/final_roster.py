"""The roster that the search ends with: given to drivers, and checked on new days."""

import logging
from dataclasses import dataclass
from typing import Any

from taxiduck.errors import TaxiduckError
from taxiduck.planning.assignment import Assignment
from taxiduck.planning.check import Correction, Expectation
from taxiduck.planning.money import Money
from taxiduck.planning.program import Program, Solution
from taxiduck.planning.search import Search
from taxiduck.planning.staffing import Staffing

log = logging.getLogger(__name__)

_MOST_CHECKS = 3
_CLEARLY_SHORT = 0.005  # of the riders, beyond twice the check's own error


@dataclass(frozen=True)
class Checked:
    """A roster, and what days that the search did not use say of it."""

    program: Program
    solution: Solution
    assignment: Assignment
    expectation: Expectation
    money: Money
    days: int
    is_short: bool  # clearly, of the target


def checked_roster(search: Search, staffing: Staffing, days: int, bar: Any) -> Checked:
    """A check that falls clearly short joins the search, and new days check the next roster."""
    shifts, serve = staffing.shifts, search.target.serve or 0
    for attempt in range(1, _MOST_CHECKS + 1):
        program = search.program()
        assignment, solution = staffing.staff(program)
        if not solution.counts.any():
            raise TaxiduckError(
                "At the costs in [fleet], no shift earns what it costs. Check them, or add --serve for "
                "the cheapest way to serve that share."
                if search.target.is_profit and program.is_met_by(solution.counts)
                else "No shift can be worked. Check that the drivers' hours and availability allow "
                "one of --shift and --starts."
            )
        simulated = search.simulations.run([solution.counts] * days)
        correction = Correction.of(search.service, simulated)
        expectation = Expectation.of(search.service, correction, shifts.timeline, shifts.on_road @ solution.counts)
        is_short = expectation.share + 2 * correction.error * (1 - expectation.share) + _CLEARLY_SHORT < serve
        if attempt == _MOST_CHECKS or not (is_short and program.is_met_by(solution.counts)):
            break
        log.info("The check served only %.1f%%, so the search goes on.", 100 * expectation.share)
        search.learn(simulated, simulated)
        bar.total += days
    return Checked(
        program,
        solution,
        assignment,
        expectation,
        Money.of(search.simulations.future, search.money.fleet).as_in(simulated),
        days,
        bool(is_short),
    )
