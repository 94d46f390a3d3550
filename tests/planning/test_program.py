"""The integer program against brute force, on cases small enough to try every roster."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array

from taxiduck.errors import TaxiduckError
from taxiduck.planning.program import Curves, Goal, Limit, Program

PERIODS, MOST = 5, 4


def small_case(seed):
    """Shifts of two or three periods, and convex losses that stop falling at MOST drivers."""
    rng = np.random.default_rng(seed)
    spans = [(start, start + length) for length in (2, 3) for start in range(PERIODS - length + 1)]
    spans = [spans[index] for index in rng.permutation(len(spans))[:6]]
    on_road = np.array([[start <= period < end for start, end in spans] for period in range(PERIODS)], float)
    lost = rng.uniform(1, 20, (PERIODS, 1)) * rng.uniform(0.2, 0.7, (PERIODS, 1)) ** np.arange(MOST + 1)
    curves = Curves(np.tile(np.arange(MOST + 1.0), (PERIODS, 1)), lost)
    goal = Goal(rng.uniform(0.08, 0.5) * lost[:, 0].sum(), rng.integers(0, 3, PERIODS).astype(float))
    if seed % 3 == 0:
        goal = replace(goal, most_lost=math.inf, hour_cost=2.0, rider_value=rng.uniform(0, 3, PERIODS))
    cap = Limit("cap", csr_array(on_road), rng.integers(1, MOST + 1, PERIODS).astype(float))
    return Program(csr_array(on_road), rng.choice([1.0, 2.0], PERIODS), curves, goal, [cap] * (seed % 2))


def every_roster(program):
    """Rosters by (counts, shortfall, lost, cost), without the program's own arithmetic."""
    counts = np.array(list(product(range(MOST + 1), repeat=program.on_road.shape[1])))
    drivers = (counts @ program.on_road.toarray().T).astype(int)
    for limit in program.limits:
        counts, drivers = (values[(drivers <= limit.most).all(axis=1)] for values in (counts, drivers))
    lost, goal = program.curves.lost[np.arange(PERIODS), np.minimum(drivers, MOST)], program.goal
    cost = goal.hour_cost * drivers @ program.lengths + (0 if goal.rider_value is None else lost @ goal.rider_value)
    return counts, np.maximum(goal.least_drivers - drivers, 0) @ program.lengths, lost.sum(axis=1), cost


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_brute_force(seed):
    program = small_case(seed)
    counts, short, lost, cost = every_roster(program)
    solution = program.solve()
    [chosen] = np.flatnonzero((counts == solution.counts).all(axis=1))

    best = short == short.min()
    assert best[chosen]
    if (lost[best] <= program.goal.most_lost).any():
        assert lost[chosen] <= program.goal.most_lost + 1e-6
        assert cost[chosen] == pytest.approx(cost[best & (lost <= program.goal.most_lost)].min(), rel=0.002)
        assert program.is_met_by(solution.counts) == (short.min() == 0)
        assert solution.bound <= program.cost(solution.counts) + 1e-6 and program.gap(solution) < 0.1
    else:
        priced = cost + solution.goal.rider_value[0] * lost
        assert priced[chosen] == pytest.approx(priced[best].min(), rel=0.003)
        assert not program.is_met_by(solution.counts)


def test_the_cases_include_each_way_to_fall_short():
    outcomes = set()
    for program in map(small_case, range(60)):
        _, short, lost, _ = every_roster(program)
        outcomes.add((short.min() > 0, lost[short == short.min()].min() > program.goal.most_lost))
    assert len(outcomes) == 4


def test_a_target_out_of_reach_buys_no_rider_at_any_price():
    """Nobody can work the second period. Each driver halves the loss, so 10% takes a fourth, who saves four."""
    lost = 64 / 2.0 ** np.arange(9)
    curves = Curves(np.tile(np.arange(9.0), (2, 1)), np.array([lost, lost]))
    program = Program(csr_array([[1.0], [0.0]]), np.ones(2), curves, Goal(12.8, np.zeros(2)))
    assert curves.hours_for_last_rider(0.1, np.ones(2)) == 1 / 4
    assert program.solve().counts == [5], "the sixth would save one rider, at four times that price"


def test_fixed_shifts_stay():
    program = small_case(2)
    fixed = np.array([3, 0, 0, 0, 0, 0])
    counts, short, lost, cost = every_roster(program)
    allowed = (counts >= fixed).all(axis=1) & (short == 0) & (lost <= program.goal.most_lost)
    solved = replace(program, fixed=fixed).solve().counts
    assert solved[0] >= 3 and program.lengths @ program.on_road @ solved == cost[allowed].min()


def test_no_time_at_all_names_the_option():
    with pytest.raises(TaxiduckError, match="--time-limit"):
        replace(small_case(1), time_limit=1e-9).solve()
