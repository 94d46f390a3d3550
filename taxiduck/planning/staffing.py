"""Who works a roster: the drivers in a file, or as many unnamed ones as it takes."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from taxiduck.dispatch.state import DAY, Flags, Floats, Ints
from taxiduck.planning.assignment import Assignment, Drivers
from taxiduck.planning.program import Limit, Program, Solution, can_add
from taxiduck.planning.shifts import AllowedShifts
from taxiduck.workspace.plan_settings import PlanSettings

_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Staffing:
    shifts: AllowedShifts
    settings: PlanSettings
    burden: Floats  # as `burdens` gives it
    named: Drivers | None

    def limits(self) -> list[Limit]:
        """On any roster."""
        return self._limits(self._assignment(self.named) if self.named else None)

    def staff(self, program: Program) -> tuple[Assignment, Solution]:
        """Solve the program, and give its shifts to drivers. The solution has those that someone works."""
        solution = program.solve()
        assignment = self._named(self.named, program, solution) if self.named else self._unnamed(solution.counts)
        assignment.balance()
        return assignment, replace(solution, counts=assignment.counts)

    def could_add(self, assignment: Assignment) -> Flags:
        """By shift, whether the cap and the drivers allow one more."""
        return can_add(self._limits(assignment if self.named else None), assignment.counts)

    def _named(self, drivers: Drivers, program: Program, solution: Solution) -> Assignment:
        """Where nobody can take a shift, the program is solved again for what the drivers still have free."""
        best = self._assignment(drivers)
        best.make_room(best.add(solution.counts))
        if np.array_equal(best.counts, solution.counts):
            return best
        for _ in range(_MOST_ROUNDS):
            trial = best.copy()
            trial.loosen()
            for _ in range(2):  # the second fills what the first could not place
                counts = replace(program, limits=self._limits(trial), fixed=trial.counts).solve().counts
                trial.make_room(trial.add(counts - trial.counts))
                if np.array_equal(trial.counts, counts):
                    break
            if program.rank(trial.counts) >= program.rank(best.counts) and not program.is_met_by(solution.counts):
                break
            best = min(best, trial, key=lambda one: program.rank(one.counts))
            if program.is_met_by(best.counts):
                break
        return best

    def _unnamed(self, counts: Ints) -> Assignment:
        hours, most, shifts = self.burden[:, 0], self.settings.max_hours, self.shifts
        weekly = np.bincount(np.maximum(shifts.timeline.clock[shifts.start], 0) // (7 * DAY), hours * counts)
        people = max(math.ceil(weekly.max() / most), 1)
        people = max(people, int((self._assignment(Drivers.unnamed(1, most, shifts)).until_rested @ counts).max()))
        while True:
            assignment = self._assignment(Drivers.unnamed(people, most, shifts))
            left = assignment.add_in_order(counts)
            if not len(left):
                return assignment
            people += math.ceil(hours[left].sum() / most)

    def _assignment(self, drivers: Drivers) -> Assignment:
        return Assignment(self.shifts, drivers, self.settings.rest.total_seconds() / 3600, self.burden)

    def _limits(self, assignment: Assignment | None) -> list[Limit]:
        limits, cap = assignment.limits(Path(self.settings.drivers).name) if assignment else [], self.settings.max_taxis
        if cap is not None:
            on_shift = self.shifts.on_shift
            limits.append(Limit(f"--max-taxis {cap}", on_shift, np.full(on_shift.shape[0], cap)))
        return limits
