"""Solve a linear program over a few of its columns, and add only those that its duals show would help."""

import math
from collections.abc import Callable

from taxiduck.dispatch.state import Floats


def generate_columns(
    solve: Callable[[], Floats], add_columns: Callable[[Floats], bool], most_solves: float = math.inf
) -> None:
    """`solve` returns the duals, and `add_columns` whether it added any. The last step is always a solve."""
    duals, solves = solve(), 1
    while solves < most_solves and add_columns(duals):
        duals, solves = solve(), solves + 1
