"""What the rest of the city says of each area's next slot: one ridge regression for each area.

A network that all areas share cannot learn that this station fills when that theatre empties. A regression learns it
in closed form, from residuals in the area itself, in related areas' pickups and drop-offs, and city-wide patterns.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from .usual_levels import REFERENCES, Levels, earlier, noise

_FOLDS = 6
_PENALTIES = (30.0, 150.0, 700.0, 3_000.0, 15_000.0)
_HALF_LIFE_DAYS = 120
_PATTERNS = 12
_MOST_LEADERS = 400  # only the busiest areas are candidates for peers, and make up the patterns
_CELLS_AT_ONCE = 150_000


class Residuals:
    """Demand less its usual level, after the last day's drift and in units of noise, so that a shock changes little."""

    def __init__(self, levels: Levels) -> None:
        def adapted(name: str) -> tuple[Tensor, Tensor]:
            drift = levels.drift(levels.seen, levels.expected(name))
            return drift, levels.references[..., REFERENCES.index(name)] * earlier(drift, 1, 1)

        self.drift, level = adapted("usual")
        self.day = levels.day
        self.noise = noise(level)
        self.pickups = ((levels.seen - level) / self.noise).clamp(-8, 8) * levels.known
        self.alternatives = [
            ((adapted(name)[1] - level) / self.noise).clamp(-8, 8) for name in ("long", "like", "daily")
        ]
        usual = levels.usual_dropoffs * earlier(levels.drift(levels.dropoffs, levels.usual_dropoffs), 1, 1)
        self.dropoffs = ((levels.dropoffs - usual) / noise(usual)).clamp(-8, 8)


@dataclass(frozen=True)
class Spillover:
    peers: Tensor  # [areas, peers]: the areas whose pickups go most with each one's
    feeders: Tensor  # [areas, peers]: the areas whose drop-offs come before each one's pickups
    leaders: Tensor  # [leaders]
    patterns: Tensor  # [2 * leaders, patterns]: principal components of their pickups and drop-offs
    weights: Tensor  # [areas, regressors]

    @classmethod
    def learn(cls, residuals: Residuals, levels: Levels, usable: Tensor, peers: int) -> tuple[Spillover, Tensor]:
        """Also gives `next_residual` for these rows, each from a fit that left it out, so that it is not flattered."""
        leaders = levels.profile.mean(0).argsort(descending=True, stable=True)[:_MOST_LEADERS]
        now, ended = (_unit(values[usable]) for values in (residuals.pickups, residuals.dropoffs))
        count = min(peers, max(1, len(leaders) - 1))
        likeness = (now[1:] + now[:-1]).T @ now[:-1, leaders]
        likeness[leaders, torch.arange(len(leaders), device=leaders.device)] = -math.inf
        feeding = now[1:].T @ ended[:-1, leaders]
        both = torch.cat([now[:, leaders], ended[:, leaders]], dim=1)
        patterns = torch.linalg.eigh((both.T @ both).double())[1][:, -_PATTERNS:].float() / 2
        related = (leaders[scores.topk(count).indices] for scores in (likeness, feeding))
        unfitted = cls(*related, leaders, patterns.contiguous(), torch.empty(0))  # type: ignore[call-arg]

        target = earlier(residuals.pickups, -1)
        # Busy slots weigh more, since squared error is mostly made there, and so do recent ones.
        emphasis = earlier(residuals.noise * usable[:, None], -1)
        age = torch.arange(len(usable), 0, -1, device=usable.device)[:, None] / levels.day
        emphasis *= 0.5 ** (age / _HALF_LIFE_DAYS)
        emphasis /= emphasis.sum(0) / usable.sum()
        fold = torch.arange(len(usable), device=usable.device) // (2 * levels.day) % _FOLDS
        grams, moments = [], []
        for areas, x in unfitted._regressors(residuals):
            weighted = x * emphasis.T[areas, :, None]
            y = target.T[areas, :, None]
            grams.append(torch.stack([weighted[:, fold == part].mT @ x[:, fold == part] for part in range(_FOLDS)]))
            moments.append(torch.stack([weighted[:, fold == part].mT @ y[:, fold == part] for part in range(_FOLDS)]))
        by_fold, weights = _ridge(torch.cat(grams, 1), torch.cat(moments, 1), 8 + 3 * len(residuals.alternatives))
        held_out = torch.zeros_like(target)
        for areas, x in unfitted._regressors(residuals):
            every = x @ by_fold[:, areas, :, 0].permute(1, 2, 0)  # [areas, slots, folds]
            held_out[:, areas] = every.gather(2, fold[None, :, None].expand(len(x), -1, 1))[..., 0].T
        return cls(unfitted.peers, unfitted.feeders, leaders, unfitted.patterns, weights[..., 0]), held_out

    def next_residual(self, residuals: Residuals) -> Tensor:
        """[slots, areas]: the residual expected in the slot after each."""
        return torch.cat([(x * self.weights[areas, None]).sum(-1) for areas, x in self._regressors(residuals)]).T

    def _regressors(self, residuals: Residuals) -> Iterator[tuple[slice, Tensor]]:
        """[areas, slots, regressors], a block of areas at a time. The area's own come first."""
        pickups, dropoffs, day = residuals.pickups, residuals.dropoffs, residuals.day
        patterns = torch.cat([pickups[:, self.leaders], dropoffs[:, self.leaders]], dim=1) @ self.patterns
        shared = torch.cat([patterns, (earlier(patterns, 1) + earlier(patterns, 2)) / 2], dim=1)
        width = max(1, _CELLS_AT_ONCE // len(pickups))
        for first in range(0, pickups.shape[1], width):
            areas = slice(first, first + width)
            own = [earlier(pickups[:, areas], back) for back in range(4)]
            # Levels are known a day ahead, so the next slot's may be used.
            own += [earlier(values[:, areas], back) for values in residuals.alternatives for back in (-1, 0, 1)]
            own += [earlier(pickups[:, areas], days * day - ahead) for days in (1, 2) for ahead in (1, 0)]
            own += [earlier(dropoffs[:, areas], back) for back in range(4)]
            peers, feeders = pickups[:, self.peers[areas]], dropoffs[:, self.feeders[areas]]
            before = [earlier(values.mean(-1), back) for values in (peers, feeders) for back in (1, 2)]
            peers_levels = [values[:, self.peers[areas]].mean(-1) for values in residuals.alternatives]
            before += [earlier(values, back) for values in peers_levels for back in (-1, 0)]
            columns = [torch.stack(own + before, -1), peers, feeders, shared[:, None].expand(-1, peers.shape[1], -1)]
            yield areas, torch.cat([column.transpose(0, 1) for column in columns], dim=-1)


def _unit(values: Tensor) -> Tensor:
    # The added length keeps an area with three trips from matching another by chance.
    centred = values - values.mean(0)
    return centred / (centred.norm(dim=0) + 0.3 * math.sqrt(len(values)))


def _ridge(grams: Tensor, moments: Tensor, own: int) -> tuple[Tensor, Tensor]:
    """Weights without each fold, and with all. Each area is drawn to the city's weights for its `own` regressors."""
    gram, moment = grams.sum(0), moments.sum(0)
    identity = torch.eye(gram.shape[-1], device=gram.device)
    prior = torch.zeros_like(moment[0])
    prior[:own] = torch.linalg.solve((gram.sum(0) + 10 * identity)[:own, :own], moment.sum(0)[:own])

    def solve(gram: Tensor, moment: Tensor, penalty: float) -> Tensor:
        return torch.linalg.solve(gram + penalty * identity, moment + penalty * prior)

    def held_out_error(penalty: float) -> float:
        weights = solve(gram[some] - grams[:, some], moment[some] - moments[:, some], penalty)
        return float((weights.mT @ (grams[:, some] @ weights - 2 * moments[:, some])).sum())

    some = gram[:, 0, 0].argsort(descending=True, stable=True)[:_MOST_LEADERS]
    penalty = min(_PENALTIES, key=held_out_error)
    return solve(gram - grams, moment - moments, penalty), solve(gram, moment, penalty)
