"""What signals that are known ahead, such as flight schedules or prices, do to each area's demand."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base import Floats, Ints, Panel
from .regression import Regression


@dataclass(frozen=True)
class SignalEffects:
    """The fields' names are keys of saved models."""

    scales: Floats  # [areas, signals]
    usual: Floats  # [slots of a week, areas, signals], after scaling
    coefficients: Floats  # [areas, signals, 2], on the log of demand: of the slot's value, and of that an hour before

    @classmethod
    def fit(cls, panel: Panel, regression: Regression) -> SignalEffects | None:
        """None if no signal has an effect that the data shows."""
        assert panel.signals_ahead is not None
        counts, values, week = panel.counts, panel.signals_ahead, 7 * panel.slots_per_day
        slots = panel.first_slot + np.arange(len(counts))
        scales = (_mean(np.abs(values)) / 2 + 1e-9).astype(np.float32)
        scaled = np.arcsinh(values / scales)  # like a log, but also for zero and below
        usual = np.stack([_mean(scaled[slots % week == slot], np.nan) for slot in range(week)])
        effects = cls(scales, usual, np.zeros((*scales.shape, 2), np.float32))
        inputs = effects._inputs(panel, slots + len(slots), slots).swapaxes(0, 1)  # [areas, slots, signals, 2]
        exposure = np.ones(counts.T.shape, np.float32)
        coefficients = []
        for of_signal in np.moveaxis(inputs, 2, 0):
            own = regression.fit(counts.T, of_signal, exposure)[1]
            coefficients.append(own)
            exposure *= np.exp((of_signal * own[:, None]).sum(-1))
        return replace(effects, coefficients=np.stack(coefficients, axis=1)) if np.any(coefficients) else None

    def log_factor(self, panel: Panel, origins: Ints, targets: Ints) -> Floats:
        """[targets, areas]. A value that was not known at the origin counts as the usual one."""
        if panel.signals_ahead is None:
            return np.zeros((len(targets), len(self.scales)), np.float32)
        log_factor: Floats = (self._inputs(panel, origins, targets) * self.coefficients).sum((2, 3)).clip(-3, 3)
        return log_factor

    def _inputs(self, panel: Panel, origins: Ints, targets: Ints) -> Floats:
        """[targets, areas, signals, 2]"""
        assert panel.signals_ahead is not None and panel.signal_notice is not None
        columns = []
        for slots in targets, targets - max(1, panel.slots_per_day // 24):
            rows = (slots - panel.first_slot).clip(0)
            departure = np.arcsinh(panel.signals_ahead[rows] / self.scales) - self.usual[slots % len(self.usual)]
            is_known = panel.signal_notice[rows] >= (slots - origins)[:, None, None]
            columns.append(np.where(is_known, np.nan_to_num(departure), 0))
        return np.stack(columns, axis=-1, dtype=np.float32)


def _mean(values: Floats, if_none: float = 0) -> Floats:
    """Over the first axis, of those that are known."""
    known = (~np.isnan(values)).sum(0)
    return np.where(known, np.nansum(values, axis=0) / known.clip(1), if_none).astype(np.float32)
