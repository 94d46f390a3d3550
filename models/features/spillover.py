"""Spillover between areas: for each, a ridge regression of its next residual on the city's latest ones.

A network that all areas share cannot fit that this station fills when that theatre empties. A regression learns it
in closed form, from residuals in the area itself, in related areas' pickups and drop-offs, and from the city's
principal components.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from .baselines import SeasonalDemand, count_std
from .tensors import lagged

_FOLDS = 6
_PENALTIES = (30.0, 150.0, 700.0, 3_000.0, 15_000.0)
_HALF_LIFE_DAYS = 120
# In the first weeks the baselines are still settling, so a regression on them soon goes wrong. Between these lengths
# of history it takes over from fixed weights on the area's latest residuals.
_FEWEST_DAYS, _ENOUGH_DAYS, _USUAL_WEIGHTS = 7, 24, (0.45, 0.1, 0.03)
_PATTERNS = 12
_MOST_LEADERS = 400  # only the busiest areas are candidates for peers, and make up the patterns
_JUDGING_AREAS = 20  # the busiest, on which the penalty is chosen
_CELLS_AT_ONCE = 150_000


class Residuals:
    """Standardised residuals of demand, each [slots, areas]. Baselines first follow the last day's drift."""

    def __init__(self, demand: SeasonalDemand) -> None:
        def with_drift(baseline: str) -> tuple[Tensor, Tensor]:
            drift = demand.drift(demand.observed, demand.expected(baseline))
            return demand.baselines[baseline] * lagged(drift, 1, fill=1), drift

        usual, self.drift = with_drift("usual")
        self.day = demand.day
        self.std = count_std(usual)
        self.pickups = ((demand.observed - usual) / self.std).clamp(-8, 8) * demand.known
        self.other_baselines = [
            ((with_drift(name)[0] - usual) / self.std).clamp(-8, 8) for name in ("long_run", "day_type", "daily")
        ]
        expected = demand.expected_dropoffs
        expected = expected * lagged(demand.drift(demand.dropoffs, expected), 1, fill=1)
        self.dropoffs = ((demand.dropoffs - expected) / count_std(expected)).clamp(-8, 8)


@dataclass(frozen=True)
class Spillover:
    """The fields' names are keys of saved models."""

    peers: Tensor  # [areas, peers]: the areas whose pickups correlate most with each one's
    feeders: Tensor  # [areas, peers]: the areas whose drop-offs best predict each one's next pickups
    leaders: Tensor  # [leaders]: the busiest areas
    patterns: Tensor  # [2 * leaders, patterns]: principal components of their pickups and drop-offs
    weights: Tensor  # [areas, regressors]

    @classmethod
    def fit(cls, residuals: Residuals, demand: SeasonalDemand, usable: Tensor, peers: int) -> tuple[Spillover, Tensor]:
        """Also gives `next_residual` for these rows, out of fold, so that a later model does not overrate it."""
        leaders = demand.profile.mean(0).argsort(descending=True, stable=True)[:_MOST_LEADERS]
        pickups, dropoffs = (_normalised(values[usable]) for values in (residuals.pickups, residuals.dropoffs))
        count = min(peers, max(1, len(leaders) - 1))
        peer_scores = (pickups[1:] + pickups[:-1]).T @ pickups[:-1, leaders]
        peer_scores[leaders, torch.arange(len(leaders), device=leaders.device)] = -math.inf
        feeder_scores = pickups[1:].T @ dropoffs[:-1, leaders]
        both = torch.cat([pickups[:, leaders], dropoffs[:, leaders]], dim=1)
        patterns = torch.linalg.eigh((both.T @ both).double())[1][:, -_PATTERNS:].float() / 2
        related = (leaders[scores.topk(count).indices] for scores in (peer_scores, feeder_scores))
        unfitted = cls(*related, leaders, patterns.contiguous(), torch.empty(0))  # type: ignore[call-arg]

        target, known = lagged(residuals.pickups, -1), usable[:, None] & demand.known
        # Busy slots weigh more, since squared error is mostly made there, and so do recent ones.
        sample_weight = lagged(residuals.std * known, -1)
        age = torch.arange(len(usable), 0, -1, device=usable.device)[:, None] / demand.day
        sample_weight *= 0.5 ** (age / _HALF_LIFE_DAYS)
        sample_weight /= sample_weight.sum(0).clamp(min=1e-30) / known.sum(0).clamp(min=1)
        fold = torch.arange(len(usable), device=usable.device) // (2 * demand.day) % _FOLDS
        width = next(unfitted._regressors(residuals, slice(1)))[1].shape[-1]
        grams, moments = (target.new_empty(_FOLDS, demand.areas, width, columns) for columns in (width, 1))
        for areas, x in unfitted._regressors(residuals):
            weighted, y = x * sample_weight.T[areas, :, None], target.T[areas, :, None]
            for part in range(_FOLDS):
                of_fold = weighted[:, fold == part].mT
                grams[part, areas], moments[part, areas] = of_fold @ x[:, fold == part], of_fold @ y[:, fold == part]
        own = 8 + 3 * len(residuals.other_baselines)  # the regressors made of the area's own pickups and baselines
        by_fold, weights = _ridge(grams, moments, own)
        if (trust := (int(usable.sum()) / demand.day - _FEWEST_DAYS) / (_ENOUGH_DAYS - _FEWEST_DAYS)) < 1:
            usual = torch.zeros_like(weights[0])
            usual[: len(_USUAL_WEIGHTS), 0] = usual.new_tensor(_USUAL_WEIGHTS)
            by_fold, weights = (torch.lerp(usual, values, max(0, trust)) for values in (by_fold, weights))
        held_out = torch.zeros_like(target)
        for areas, x in unfitted._regressors(residuals):
            every = x @ by_fold[:, areas, :, 0].permute(1, 2, 0)  # [areas, slots, folds]
            held_out[:, areas] = every.gather(2, fold[None, :, None].expand(len(x), -1, 1))[..., 0].T
        return cls(unfitted.peers, unfitted.feeders, leaders, unfitted.patterns, weights[..., 0]), held_out

    def next_residual(self, residuals: Residuals, rows: slice) -> Tensor:
        """[slots, areas]: the residual expected in the slot after each of these rows, and NaN in the others."""
        expected = torch.full_like(residuals.pickups, math.nan)
        for areas, x in self._regressors(residuals, rows):
            expected[rows, areas] = (x * self.weights[areas, None]).sum(-1).T
        return expected

    def _regressors(self, residuals: Residuals, rows: slice = slice(None)) -> Iterator[tuple[slice, Tensor]]:
        """[areas, rows, regressors], a block of areas at a time. The area's own come first."""
        pickups, dropoffs, day = residuals.pickups, residuals.dropoffs, residuals.day
        patterns = torch.cat([pickups[:, self.leaders], dropoffs[:, self.leaders]], dim=1) @ self.patterns
        shared = torch.cat([patterns, (lagged(patterns, 1) + lagged(patterns, 2)) / 2], dim=1)[rows]
        # Gathering the related areas is the slow part, so it covers only the rows and the lags that they read.
        start, stop, _ = rows.indices(len(pickups))
        near = slice(max(0, start - 2), stop + 1)
        within = slice(start - near.start, stop - near.start)
        width = max(1, _CELLS_AT_ONCE // len(pickups))
        for first in range(0, pickups.shape[1], width):
            areas = slice(first, first + width)
            own = [lagged(pickups[:, areas], back) for back in range(4)]
            # Baselines are known a day ahead, so the next slot's may be used.
            own += [lagged(values[:, areas], back) for values in residuals.other_baselines for back in (-1, 0, 1)]
            own += [lagged(pickups[:, areas], days * day - ahead) for days in (1, 2) for ahead in (1, 0)]
            own += [lagged(dropoffs[:, areas], back) for back in range(4)]
            peers, feeders = pickups[near][:, self.peers[areas]], dropoffs[near][:, self.feeders[areas]]
            before = [lagged(values.mean(-1), back) for values in (peers, feeders) for back in (1, 2)]
            peers_baselines = [values[near][:, self.peers[areas]].mean(-1) for values in residuals.other_baselines]
            before += [lagged(values, back) for values in peers_baselines for back in (-1, 0)]
            singles = [values[rows] for values in own] + [values[within] for values in before]
            columns = [torch.stack(singles, -1), peers[within], feeders[within]]
            columns.append(shared[:, None].expand(-1, peers.shape[1], -1))
            yield areas, torch.cat([column.transpose(0, 1) for column in columns], dim=-1)


def _normalised(values: Tensor) -> Tensor:
    # Columns whose products are correlations. The added length keeps an area with three trips from matching by chance.
    centred = values - values.mean(0)
    return centred / (centred.norm(dim=0) + 0.3 * math.sqrt(len(values)))


def _ridge(grams: Tensor, moments: Tensor, own: int) -> tuple[Tensor, Tensor]:
    """Weights without each fold, and with all. The first `own` weights are shrunk towards the city's."""
    gram, moment = grams.sum(0), moments.sum(0)
    identity = torch.eye(gram.shape[-1], device=gram.device)
    prior = torch.zeros_like(moment[0])
    prior[:own] = torch.linalg.solve((gram.sum(0) + 10 * identity)[:own, :own], moment.sum(0)[:own])

    def solve(gram: Tensor, moment: Tensor, penalty: float) -> Tensor:
        return torch.linalg.solve(gram + penalty * identity, moment + penalty * prior)

    def held_out_error(penalty: float) -> float:
        weights = solve(gram[some] - grams[:, some], moment[some] - moments[:, some], penalty)
        return float((weights.mT @ (grams[:, some] @ weights - 2 * moments[:, some])).sum())

    some = gram[:, 0, 0].argsort(descending=True, stable=True)[:_JUDGING_AREAS]
    penalty = min(_PENALTIES, key=held_out_error)
    by_fold = [solve(gram - grams[fold], moment - moments[fold], penalty) for fold in range(_FOLDS)]  # spares memory
    return torch.stack(by_fold), solve(gram, moment, penalty)
