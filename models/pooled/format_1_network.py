"""The network of a count-rnn that was saved in format 1. It gives that model's forecasts, and is never trained."""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..features.channels import Channels
from ..features.relative_demand import CALENDAR, CANDIDATES, PAST, TARGET, AreaStatistics, Batch

_OUTPUTS = ("correction", "log_shape", *CANDIDATES)  # a candidate's output is its logit in the blend
_EMBEDDING = 12


class Format1Network(nn.Module):
    def __init__(self, statistics: AreaStatistics, hidden: int) -> None:
        super().__init__()
        self.slots_per_day, areas = statistics.profile.shape
        width, step_inputs = 2 * hidden, len(PAST) + statistics.covariate_count
        self.area = nn.Embedding(areas, _EMBEDDING)
        self.time = nn.Embedding(self.slots_per_day, _EMBEDDING)
        self.lstm = nn.LSTM(step_inputs, hidden, batch_first=True)
        self.from_past = nn.Linear(hidden + step_inputs + _EMBEDDING, width)
        self.from_target = nn.Linear(len(TARGET) + len(CALENDAR) + _EMBEDDING, width, bias=False)
        self.head = nn.Sequential(nn.SiLU(), nn.Linear(width, hidden), nn.SiLU())
        self.output = nn.Linear(hidden, len(_OUTPUTS))

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The mean and the shape, each [windows, origins, horizons]."""
        origins, steps = batch.week_slot.shape[1], batch.past.values
        if batch.covariates.names:
            steps = torch.cat([steps, batch.covariates.values], dim=-1)
        hidden, _ = self.lstm(steps)  # [windows, context + origins, hidden]
        area = self.area(batch.areas)[:, None].expand(-1, origins, -1)
        past = torch.cat([hidden[:, -origins:], steps[:, -origins:], area], dim=-1)  # [windows, origins, ...]
        time = self.time(batch.week_slot % self.slots_per_day)
        calendar = torch.cat([batch.calendar.values, time], dim=-1)
        target = torch.cat([batch.target.values, calendar], dim=-1)  # [windows, origins, horizons, ...]
        hidden = self.head(self.from_past(past)[:, :, None] + self.from_target(target))
        output = Channels(_OUTPUTS, self.output(hidden).float())

        shares = output.select(*CANDIDATES).movedim(-1, 0).softmax(0)  # far quicker than over the last axis
        blend = (shares * batch.candidates.values.movedim(-1, 0)).sum(0)
        mean = blend * torch.exp(3 * torch.tanh(output["correction"] / 3))
        return mean, torch.exp(3 + 5 * torch.tanh(output["log_shape"] / 2))
