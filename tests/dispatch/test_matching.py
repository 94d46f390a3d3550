import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from taxiduck.dispatch.solvers.greedy import cheapest_first
from taxiduck.dispatch.solvers.transport import least_cost

from .cities import drives, ints


def random_problem(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 40, 2)
    sources, sinks = rng.uniform(0, 9, (rows, 2)), rng.uniform(3, 6, (columns, 2))
    cost = np.linalg.norm(sources[:, None] - sinks, axis=2)
    # Whole costs make many ties.
    return cost.round() if seed % 2 else cost, rng.integers(1, 5, rows), rng.integers(1, 5, columns)


def test_the_solver_beats_the_nearest_pair_first():
    cost = np.array([[1.0, 2.0], [2.0, 9.0]])
    assert drives(cheapest_first(cost, ints(1, 1), ints(1, 1))) == [[0, 0, 1], [1, 1, 1]]
    assert drives(least_cost(cost, ints(1, 1), ints(1, 1))) == [[0, 1, 1], [1, 0, 1]]


@pytest.mark.parametrize("seed", range(30))
def test_the_solver_agrees_with_scipy_and_prints_nothing(seed, capfd):
    cost, supply, demand = random_problem(seed)
    plan = least_cost(cost, supply, demand)
    one_by_one = cost.repeat(supply, axis=0).repeat(demand, axis=1)
    best = one_by_one[linear_sum_assignment(one_by_one)].sum()
    assert cost[plan.origin, plan.destination] @ plan.taxis == pytest.approx(best)
    assert plan.taxis.sum() == min(supply.sum(), demand.sum())
    assert (np.bincount(plan.origin, plan.taxis, len(supply)) <= supply).all()
    assert (np.bincount(plan.destination, plan.taxis, len(demand)) <= demand).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(10))
def test_cheapest_first_agrees_with_sorting_every_pair(seed):
    cost, supply, demand = random_problem(seed)
    plan = cheapest_first(cost, supply, demand)
    expected = []
    for _, column, row in sorted((price, j, i) for (i, j), price in np.ndenumerate(cost)):
        if taxis := min(supply[row], demand[column]):
            expected.append([row, column, taxis])
            supply[row] -= taxis
            demand[column] -= taxis
    assert drives(plan) == sorted(expected)


def test_freeing_an_old_model_at_any_moment_does_not_hang_the_solver():
    # The collector runs during the first lookup of add_arcs' function, when an earlier model is garbage.
    script = """
import gc, cffi.model, numpy as np
from taxiduck.dispatch.solvers.flow import FlowSolver
arcs = np.array([0]), np.array([1]), np.ones(1)
gc.disable()
FlowSolver(2, *arcs)
solver, build = FlowSolver(2, *arcs), cffi.model.global_cache
cffi.model.global_cache = lambda *args, **options: (gc.collect(), build(*args, **options))[1]
solver.add_arcs(*arcs)
solver.set_supply(np.ones(2))
solver.solve()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0
