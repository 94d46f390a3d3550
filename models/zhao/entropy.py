"""Three entropies of a series of demand levels, and the bound that each sets on a predictor (Zhao et al. 2016)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..compiled import compiled

Levels = NDArray[np.int32]
GAP = -1
_CELLS_AT_ONCE = 1_000_000


def levels_of(counts: NDArray[Any], q: int) -> Levels:
    """How many whole q each count holds, and GAP where it is unknown."""
    return np.where(np.isnan(counts), GAP, np.floor(counts / np.float64(q))).astype(np.int32, order="C")


def predictability(counts: NDArray[Any], q: int, natural_log: bool = False) -> dict[str, NDArray[Any]]:
    """Each area's levels, entropies in bits and bounds, from [slots, areas]. Each area needs a known count.

    `natural_log` takes Eq. 4 as printed, with ln n, which understates the entropy in bits by 31%.
    """
    block = max(1, _CELLS_AT_ONCE // len(counts))
    parts = [_entropies(levels_of(counts[:, at : at + block].T, q)) for at in range(0, counts.shape[1], block)]
    levels, shannon, real = map(np.concatenate, zip(*parts, strict=True))
    random = np.log2(levels)
    # On a short series the estimate can exceed what this many levels can hold.
    real = np.minimum(real * np.log(2) if natural_log else real, random)
    entropies = {"entropy_random": random, "entropy_shannon": shannon, "entropy_real": real}
    bounds = {"pi_random": 1 / levels, "pi_shannon": fano_bound(shannon, levels), "pi_max": fano_bound(real, levels)}
    return {"levels": levels, **entropies, **bounds}


def fano_bound(entropy: ArrayLike, levels: ArrayLike) -> NDArray[np.float64]:
    """The root of Fano's equation (Eq. 5) from 1 / levels to 1, where its right side only falls."""
    bits, count = np.asarray(entropy, np.float64), np.asarray(levels, np.float64)
    low, high, others = 1 / count, np.ones_like(count), np.log2(np.maximum(count - 1, 1))
    for _ in range(40):
        right = (low + high) / 2
        wrong = np.maximum(1 - right, 1e-300)
        higher = wrong * (others - np.log2(wrong)) - right * np.log2(right) > bits
        low, high = np.where(higher, right, low), np.where(higher, high, right)
    return np.where(bits >= np.log2(count) - 1e-12, 1 / count, high)


def _entropies(series: Levels) -> tuple[NDArray[Any], ...]:
    """Each row's number of levels, Shannon entropy and Lempel-Ziv estimate."""
    ordered, known = np.sort(series), (series != GAP).sum(axis=1)
    opens_run = np.ones(series.shape, bool)
    opens_run[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    starts = np.flatnonzero(opens_run)
    is_level = ordered.ravel()[starts] != GAP
    row = starts[is_level] // series.shape[1]
    share = np.diff(starts, append=series.size)[is_level] / known[row]
    shannon = np.bincount(row, share * np.log2(1 / share), len(series))
    lengths = np.array([novel_lengths(one).sum() for one in series])
    return np.bincount(row, minlength=len(series)), shannon, known * np.log2(known) / lengths


# The columns of an automaton's states, and of its edges. A state's edges form a list, which ends at edge 0.
_LENGTH, _SUFFIX, _FIRST_END, _EDGES = range(4)
_LEVEL, _TARGET, _NEXT = range(3)


@compiled
def novel_lengths(series: Levels) -> Levels:
    """At each position, the length of the shortest run from there that is not wholly inside the values before it.

    A run stops at a gap as it does at the end: if all of it has occurred, the answer is its length plus one. A gap
    itself gets 0. The match at one position, less its first value, is a match at the next, so the work is linear.
    """
    states, edges = _suffix_automaton(series)
    lengths = np.zeros(len(series), np.int32)
    state = matched = 0
    for start in range(len(series)):
        if series[start] == GAP:
            continue
        while start + matched < len(series) and series[start + matched] != GAP:
            edge = states[state, _EDGES]
            while edges[edge, _LEVEL] != series[start + matched]:
                edge = edges[edge, _NEXT]
            if states[edges[edge, _TARGET], _FIRST_END] >= start:
                break
            state, matched = edges[edge, _TARGET], matched + 1
        lengths[start] = matched + 1
        if matched:
            matched -= 1
            if matched == states[states[state, _SUFFIX], _LENGTH]:
                state = states[state, _SUFFIX]
    return lengths


@compiled
def _suffix_automaton(series: Levels) -> tuple[Levels, Levels]:
    """Every run in the series leads from state 0 to a state that knows where the run first ends."""
    states = np.zeros((2 * len(series) + 1, 4), np.int32)
    edges = np.zeros((3 * len(series) + 1, 3), np.int32)
    states[0, _SUFFIX] = -1
    last = last_state = last_edge = edge = 0
    for end in range(len(series)):
        level, state = series[end], last
        last = last_state = last_state + 1
        states[last, _LENGTH], states[last, _FIRST_END] = end + 1, end
        while state >= 0:
            edge = states[state, _EDGES]
            while edge and edges[edge, _LEVEL] != level:
                edge = edges[edge, _NEXT]
            if edge:
                break
            last_edge += 1
            edges[last_edge, _LEVEL], edges[last_edge, _TARGET] = level, last
            edges[last_edge, _NEXT], states[state, _EDGES] = states[state, _EDGES], last_edge
            state = states[state, _SUFFIX]
        if state < 0:
            continue
        seen = edges[edge, _TARGET]
        if states[seen, _LENGTH] == states[state, _LENGTH] + 1:
            states[last, _SUFFIX] = seen
            continue

        # Only the shorter runs of `seen` end here too, so they get a state of their own.
        split = last_state = last_state + 1
        states[split, _LENGTH], states[split, _FIRST_END] = states[state, _LENGTH] + 1, states[seen, _FIRST_END]
        states[split, _SUFFIX] = states[seen, _SUFFIX]
        states[seen, _SUFFIX] = states[last, _SUFFIX] = split
        edge = states[seen, _EDGES]
        while edge:
            last_edge += 1
            edges[last_edge, _LEVEL], edges[last_edge, _TARGET] = edges[edge, _LEVEL], edges[edge, _TARGET]
            edges[last_edge, _NEXT], states[split, _EDGES] = states[split, _EDGES], last_edge
            edge = edges[edge, _NEXT]
        while state >= 0:
            edge = states[state, _EDGES]
            while edges[edge, _LEVEL] != level:
                edge = edges[edge, _NEXT]
            if edges[edge, _TARGET] != seen:
                break
            edges[edge, _TARGET] = split
            state = states[state, _SUFFIX]
    return states, edges
