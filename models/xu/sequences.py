"""Training a citywide network on sequences of a history."""

from __future__ import annotations

import math
from dataclasses import replace

import torch
from torch import Tensor

from ..base import ModelError
from ..nn.devices import training_precision
from .network import Network
from .series import ScaledSeries, StepInputs
from .settings import CitywideSettings, SequenceSettings

_MOST_CELLS = 1_000_000  # areas times slots in a batch, so that a fine grid trains in minutes too


class TrainingSequences:
    """The known rows, split in time for training and validation, and the losses of sequences of them."""

    def __init__(self, series: ScaledSeries, settings: CitywideSettings) -> None:
        self.series, self.settings = series, settings
        self.targets = series.targets()
        self.known = self.targets.isfinite().any(1)
        self.rows = self.known.nonzero()[:, 0]
        if len(self.rows) < 4:
            raise ModelError("there are too few known slots")
        held_out = round(settings.validation_share * len(self.rows)) or min(
            settings.validation_days * series.day, len(self.rows) // 4
        )
        self.training_rows, self.validation_rows = self.rows.tensor_split([max(1, len(self.rows) - held_out)])
        self.length = min(settings.sequence_slots(series.day), series.slots)
        slots = min(settings.batch_slots, _MOST_CELLS // self.targets.shape[1])
        self.batch_size = max(1, slots // self.length)

    def settings_in_steps(self) -> CitywideSettings:
        """The settings, with patience in epochs turned into steps."""
        if not self.settings.patience_epochs:
            return self.settings
        epoch = math.ceil(len(self.training_rows) / (self.batch_size * self.length))
        return replace(self.settings, check_every=epoch, patience=self.settings.patience_epochs)

    def batch_loss(self, network: Network, among: Tensor) -> Tensor:
        """Of random sequences that end at rows of `among`."""
        ends = among[torch.randint(len(among), (self.batch_size,), device=among.device)]
        rows = self._rows_up_to(ends)
        return self._losses(network, self._masked(self.series.steps(rows)), rows, 0).mean()

    def validation_loss(self, network: Network) -> Tensor:
        parts = (self._rows_up_to(ends) for ends in self.validation_rows.flip(0)[:: self.length].split(self.batch_size))
        first = int(self.validation_rows[0])
        return torch.cat([self._losses(network, self.series.steps(rows), rows, first) for rows in parts]).mean()

    def _rows_up_to(self, ends: Tensor) -> Tensor:
        return ends[:, None] + torch.arange(1 - self.length, 1, device=ends.device)

    def _masked(self, steps: StepInputs) -> StepInputs:
        """With the ends of some inputs unknown, as they are in a gap or past the origin."""
        share = self.settings.blanks if isinstance(self.settings, SequenceSettings) else 0
        position, past = torch.arange(self.length, device=self.series.device)[:, None], {}
        for name, values in steps.past.items():
            chance, start = torch.rand(2, len(values), 1, 1, device=values.device)
            # Past the origin there is a forecast in place of pickups, so only gaps hide those.
            masked = chance < (share / 4 if name == "pickups" else share)
            past[name] = values.masked_fill(masked & (position >= (2 * start - 1) * (self.length - 1)), math.nan)
        return StepInputs(steps.calendar, past)

    def _losses(self, network: Network, steps: StepInputs, rows: Tensor, first: int) -> Tensor:
        with training_precision(self.settings.precision, rows.device):
            output = network.body(steps)
        scored = (rows >= first) & self.known[rows.clamp(min=0)]
        return network.head.loss(output.features[scored], output.shortcut[scored], self.targets[rows[scored]])
