"""count-rnn's network: layers that all cities share, which arrive trained, and a few of the city's own.

An LSTM reads an area's recent ratios of demand to its baselines. For each horizon, a head then blends candidate
forecasts, decides how much of each recent ratio will last, corrects the result, and gives the dispersion.
"""

from __future__ import annotations

import torch
from torch import Tensor, nn

from ..features.channels import WEATHER, Channels
from ..features.holiday_names import AS_UNNAMED, UNNAMED_CODES
from ..features.relative_demand import CALENDAR, PAST, AreaStatistics, Batch
from ..features.smoothed_demand import CANDIDATES, ORIGIN, RATIOS, TARGET

_HIDDEN, _WIDTH, _EMBEDDING = 64, 160, 12
_PAST_RATIOS = (
    "own_slot_vs_usual",
    "own_recent_vs_usual",
    "own_day_vs_usual",
    "own_recent_vs_day_type",
    "peers_slot_vs_usual",
    "city_slot_vs_usual",
    "city_slot_vs_day_type",
    "city_day_vs_usual",
    "own_slot_vs_dropoffs",
)
_OUTPUTS = ("correction", "log_shape", *CANDIDATES, *(f"power_of_{name}" for name in (*_PAST_RATIOS, *RATIOS)))
_NOISE = dict.fromkeys(RATIOS, 0.0) | {"own_trend": 0.075, "city_trend": 0.075}
_WEATHER_HOURS = 3  # how long past weather matters. Further ahead it would serve only to recognise the season
_UNNAMED_SHARE = 0.3  # of training's holidays, so that the network also learns what an unknown one does


def drop_windows(values: Tensor, share: float) -> Tensor:
    """Dropout of whole windows, so that a network cannot lean on these inputs alone."""
    shape = (len(values),) + (1,) * (values.dim() - 1)
    return values * (torch.rand(shape, device=values.device) >= share) if share else values


class SharedNetwork(nn.Module):
    """No input names a city or an area."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(len(PAST), _HIDDEN, batch_first=True)
        self.any_holiday = nn.Embedding(1 + len(UNNAMED_CODES), _EMBEDDING)
        self.named_holiday = nn.Embedding(len(AS_UNNAMED), _EMBEDDING)
        self.from_past = nn.Linear(_HIDDEN + len(PAST) + len(ORIGIN), _WIDTH)
        self.from_target = nn.Linear(len(TARGET) + len(CALENDAR) + _EMBEDDING, _WIDTH, bias=False)
        self.head = nn.Sequential(
            nn.SiLU(), nn.Linear(_WIDTH, _WIDTH // 2), nn.SiLU(), nn.Linear(_WIDTH // 2, _WIDTH // 2), nn.SiLU()
        )
        self.output = nn.Linear(_WIDTH // 2, len(_OUTPUTS))
        for values in self.output.weight, self.output.bias, self.any_holiday.weight, self.named_holiday.weight:
            nn.init.zeros_(values)
        nn.init.constant_(self.output.bias[_OUTPUTS.index("regression")], 2.0)

    def forward(self, batch: Batch, of_city: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The mean and the shape, each [windows, origins, horizons]. `of_city` is added to the head's first layer."""
        assert batch.origin is not None and batch.holidays is not None
        origins, steps = batch.week_slot.shape[1], batch.past.values
        hidden, _ = self.lstm(steps)  # [windows, context + origins, hidden]
        of_origin, calendar = batch.origin.values, batch.calendar.values
        if self.training:  # these would let it recognise a day, and learn that by heart
            noise = torch.randn(len(steps), 1, len(ORIGIN), device=steps.device)
            of_origin = of_origin + noise * steps.new_tensor([_NOISE.get(name, 0.25) for name in ORIGIN])
            calendar = drop_windows(calendar, 0.15)
        past = torch.cat([hidden[:, -origins:], steps[:, -origins:], of_origin], dim=-1)
        unnamed = self.any_holiday(batch.holidays.new_tensor(AS_UNNAMED)[batch.holidays])
        named = self.named_holiday(batch.holidays) * (batch.holidays > len(UNNAMED_CODES))[..., None]
        holidays = unnamed + drop_windows(named, _UNNAMED_SHARE * self.training)
        target = torch.cat([batch.target.values, calendar, holidays], dim=-1)
        first = self.from_past(past)[:, :, None] + self.from_target(target)
        output = Channels(_OUTPUTS, self.output(self.head(first if of_city is None else first + of_city)).float())

        shares = output.select(*CANDIDATES).movedim(-1, 0).softmax(0)  # far quicker than over the last axis
        blend = (shares * batch.candidates.values.movedim(-1, 0)).sum(0)
        ratios = torch.cat([batch.past.select(*_PAST_RATIOS)[:, -origins:], batch.origin.select(*RATIOS)], dim=-1)
        lasting = (output.values[..., -ratios.shape[-1] :] * ratios[:, :, None]).sum(-1) / 6
        mean = blend * torch.exp(3 * torch.tanh((output["correction"] + lasting) / 3))
        return mean, torch.exp(3 + 5 * torch.tanh(output["log_shape"] / 2))


class CityNetwork(nn.Module):
    """Until it is trained, it gives exactly the shared network's forecasts."""

    def __init__(self, shared: SharedNetwork, statistics: AreaStatistics, hidden: int, dropout: float) -> None:
        super().__init__()
        self.shared, self.dropout = shared, dropout
        self.slots_per_day, areas = statistics.profile.shape
        self.area, self.time = nn.Embedding(areas, _EMBEDDING), nn.Embedding(self.slots_per_day, _EMBEDDING)
        for embedding in self.area, self.time:
            nn.init.normal_(embedding.weight, std=0.3)
        self.from_origin = nn.Linear(_EMBEDDING + 2 * statistics.covariate_count, hidden)
        self.from_time = nn.Linear(_EMBEDDING + len(CALENDAR) + 1, hidden, bias=False)
        self.output = nn.Linear(hidden, _WIDTH, bias=False)
        nn.init.zeros_(self.output.weight)

    def forward(self, batch: Batch) -> tuple[Tensor, Tensor]:
        origins, share = batch.week_slot.shape[1], self.dropout * self.training
        covariates = batch.covariates.values
        covariates = torch.cat([covariates[:, -origins:], covariates[:, -origins - 1 : -1]], dim=-1)
        covariates, inverse_horizon = drop_windows(covariates, share), batch.target.select("inverse_horizon")
        area = drop_windows(self.area(batch.areas), share)[:, None].expand(-1, origins, -1)
        time = [self.time(batch.week_slot % self.slots_per_day), batch.calendar.values]
        time = [drop_windows(torch.cat(time, dim=-1), share), inverse_horizon]
        signals = covariates * covariates.new_tensor([name not in WEATHER for name in batch.covariates.names] * 2)
        near, far = (self.from_origin(torch.cat([area, part], dim=-1))[:, :, None] for part in (covariates, signals))
        hours_ahead = (1 / inverse_horizon - 1) * 24 / self.slots_per_day
        hidden = far + (near - far) * torch.exp(-hours_ahead / _WEATHER_HOURS) + self.from_time(torch.cat(time, dim=-1))
        mean, shape = self.shared(batch, self.output(nn.functional.silu(hidden)))
        return mean, shape
