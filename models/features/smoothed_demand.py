"""What count-rnn reads besides `RelativeDemand`, so that it can forecast a city of which it has seen a few days.

With little history a seasonal mean is mostly noise. The baselines here borrow from neighbouring hours and from the
whole city. The network is also told how long the history is, and how well each baseline has done of late.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

import torch
from torch import Tensor

from . import relative_demand
from .baselines import SeasonalDemand, adjust_for_level_shift, count_std, latest_known_row, towards_daily
from .channels import Channels
from .relative_demand import TINY, Batch, RelativeDemand, SyntheticShift, squashed_log
from .tensors import lagged, or_else, stack, take_rows, trailing_sum

EXTRA_MEANS = ("five_weeks", "past_week", "past_month", "days_known", "restday_weight")

_SMOOTHED = (
    "day_type",
    "smooth_share",  # the area's share of the city around that hour, times the city's demand
    "daily_share",  # the same, with its share over the whole day
    "smooth_day_type",
    "other_day_type",  # Friday night is like a day off, and Sunday night like a workday
    "smooth_monthly",
    "five_weeks",
    "city_weekday",  # smooth_share, times what that weekday does to the city
    "own_weekday",  # smooth_share, times what it does to the area around that hour
)
_JUDGED = ("day_type", "smooth_share", "daily_share", "smooth_day_type", "five_weeks", "city_weekday")
_OF_DAY_TYPE = ("day_type", "smooth_share", "daily_share", "smooth_day_type", "own_around", "city")
_CONTEXT = ("days_known", "restdays_known", "log_slots_per_day", "log_level")
_RESCALED = ("smooth_share", "daily_share", "smooth_day_type", "five_weeks", "own_weekday")

RATIOS = (
    *(f"own_{span}_vs_{name}" for span in ("slot", "recent") for name in _RESCALED),
    *(f"{scope}_hours_vs_usual" for scope in ("own", "city")),
    "city_slot_vs_smooth_day_type",
    "own_trend",
    "city_trend",
)
"""Log ratios of recent demand to what was expected, some part of which will last."""
ORIGIN = (*RATIOS, *_CONTEXT, *(f"{scope}_error_of_{name}" for scope in ("own", "city") for name in _JUDGED))
TARGET = (*relative_demand.TARGET, *(f"smoothed_{name}_vs_regression" for name in _SMOOTHED))
CANDIDATES = (*relative_demand.CANDIDATES, *(f"smoothed_{name}" for name in _SMOOTHED))

_INERTIA = 0.85  # as relative_demand's, for a synthetic shift
_SMOOTHING_HOURS = 1.5


def history_slots(slots_per_day: int) -> int:
    """A baseline's recent errors each follow a day of drift, and its smoothing reaches a day further."""
    return max(relative_demand.history_slots(slots_per_day), _judged_slots(slots_per_day) + 2 * slots_per_day + 2)


def _judged_slots(slots_per_day: int) -> int:
    return max(2 * slots_per_day, 7)


class SmoothedDemand(RelativeDemand):
    """Its batches have the channels ORIGIN, TARGET and CANDIDATES of this module."""

    def batch(
        self, areas: Tensor, origins: Tensor, horizons: Tensor, context: int, shift: SyntheticShift | None = None
    ) -> Batch:
        batch, demand = super().batch(areas, origins, horizons, context, shift), self.demand
        targets = (origins[..., None] + horizons - 1).clamp(0, self.slots - 1)
        latest = (origins - 1).clamp(0, self.slots - 1)
        daily, weekly = (
            means.with_values(
                take_rows(
                    means.values.flatten(0, 1),
                    demand.cell(latest_known_row(targets, horizons - 1, period), areas[:, None, None]),
                )
            )
            for means, period in zip(self._means, (self.day, 7 * self.day), strict=True)
        )
        level_shift = log_factor = self.level_shift["day_type"][latest][..., None, None]
        if shift is not None:
            log_factor = log_factor + _INERTIA * shift.log_factor(batch.calendar)
        smoothed = _smoothed(daily, weekly, demand.rest_day[targets]).values * log_factor.exp() + TINY
        smoothed = towards_daily(smoothed, batch.candidates.select("daily"), level_shift)
        compared = squashed_log((smoothed + 1) / (batch.candidates["regression"][..., None] + 1))
        of_origin = take_rows(self._of_origin.flatten(0, 1), demand.cell(latest, areas[:, None]))
        return batch._replace(
            origin=Channels(ORIGIN, of_origin),
            target=Channels(TARGET, torch.cat([batch.target.values, compared], dim=-1)),
            candidates=Channels(CANDIDATES, torch.cat([batch.candidates.values, smoothed], dim=-1)),
            holidays=demand.nearest_holiday[targets],
        )

    @cached_property
    def _means(self) -> tuple[Channels[Tensor], Channels[Tensor]]:
        """Those that are known a day ahead, and those that are known a week ahead. A row reads no later row."""
        demand, means = self.demand, self.demand.means
        reach = int(_SMOOTHING_HOURS / 24 * self.day)
        monthly = or_else(means["monthly_level"], demand.profile[demand.week_slot % self.day])
        daily = {"smooth_monthly": _smooth(monthly, reach, self.day)}
        for name in "workday", "restday":
            level = or_else(means[f"{name}_level"], monthly)
            city, smooth, of_day = _city(level), _smooth(level, reach, self.day), trailing_sum(level, self.day)
            daily |= {
                f"{name}_day_type": level,
                f"{name}_smooth_share": city * smooth / (_city(smooth) + 1e-6),
                f"{name}_daily_share": city * of_day / (_city(of_day) + 1e-6),
                f"{name}_smooth_day_type": smooth,
                f"{name}_own_around": trailing_sum(level, 2 * reach + 1),
                f"{name}_city": city,
            }
        level = means["weekly_level"]
        known = level.nan_to_num()
        weekly = {
            "five_weeks": means["five_weeks"],
            # Unknown as soon as a part of the sum is, since it is compared with a whole one.
            "own_around": trailing_sum(level, 2 * reach + 1),
            "city": _city(known).masked_fill(_city(level.isnan() * monthly) > 0.05 * _city(monthly), math.nan),
        }
        return stack(daily), stack(weekly)

    @cached_property
    def _of_origin(self) -> Tensor:
        """[slots, areas, ORIGIN], as known when each slot ends."""
        demand, means = self.demand, self.demand.means
        week, month = (trailing_sum(means[name].nan_to_num(), self.day) for name in ("past_week", "past_month"))
        month = torch.where(week > 0, month, 0)  # after a gap, which is no slump
        columns = {
            "days_known": trailing_sum(means["days_known"].nan_to_num(), self.day).div(self.day).log1p() / 2 - 1,
            "restdays_known": means["restday_weight"].nan_to_num().log1p(),
            "log_slots_per_day": torch.full_like(week, math.log(self.day / 24) / 2),
            "log_level": torch.log(month / self.day + 0.02) / 3,
            "own_trend": 2 * squashed_log((week + 20) / (month + 20)),
            "city_trend": 2 * squashed_log((_city(week) + 20) / (_city(month) + 20)),
        }
        smoothed = _smoothed(*self._means, demand.rest_day[:, None])
        columns |= _recent_errors(demand, smoothed)
        columns |= _recent_ratios(demand, smoothed, self.known_shift)
        del smoothed
        return torch.stack([columns[name] for name in ORIGIN], dim=-1)


def _smoothed(daily: Channels[Tensor], weekly: Channels[Tensor], rest_day: Tensor) -> Channels[Tensor]:
    alike = {name: torch.where(rest_day, daily[f"restday_{name}"], daily[f"workday_{name}"]) for name in _OF_DAY_TYPE}

    def by_weekday(name: str, prior: float) -> Tensor:
        return alike["smooth_share"] * ((weekly[name] + prior) / (alike[name] + prior)).nan_to_num(1)

    baselines = alike | {
        "other_day_type": torch.where(rest_day, daily["workday_smooth_share"], daily["restday_smooth_share"]),
        "smooth_monthly": daily["smooth_monthly"],
        "five_weeks": or_else(weekly["five_weeks"], alike["day_type"]),
        "city_weekday": by_weekday("city", 10),
        "own_weekday": by_weekday("own_around", 5),
    }
    return stack({name: baselines[name] for name in _SMOOTHED})


def _recent_ratios(
    demand: SeasonalDemand, baselines: Channels[Tensor], shift: Channels[Tensor]
) -> Mapping[str, Tensor]:
    def ratio(observed: Tensor, expected: Tensor, slots: int) -> Tensor:
        return squashed_log((trailing_sum(observed, slots) + 1) / (trailing_sum(expected, slots) + 1))

    adjusted, hours = adjust_for_level_shift(demand.baselines, shift.values), max(2, demand.day // 4)
    observed, usual, level = demand.observed, adjusted["usual"] * demand.known, shift["day_type"]
    expected = {
        name: towards_daily(baselines[name] * level.exp(), adjusted["daily"], level) * demand.known
        for name in _RESCALED
    }
    return {
        **{f"own_slot_vs_{name}": ratio(observed, values, 1) for name, values in expected.items()},
        **{f"own_recent_vs_{name}": ratio(observed, values, 3) for name, values in expected.items()},
        "own_hours_vs_usual": ratio(observed, usual, hours),
        "city_hours_vs_usual": ratio(_city(observed), _city(usual), hours),
        "city_slot_vs_smooth_day_type": ratio(_city(observed), _city(expected["smooth_day_type"]), 1),
    }


def _recent_errors(demand: SeasonalDemand, baselines: Channels[Tensor]) -> Mapping[str, Tensor]:
    """Each baseline's recent squared error against the usual level's, as a log ratio, in the area and in the city."""
    usual, slots = demand.baselines["usual"], _judged_slots(demand.day)
    std = count_std(usual)

    def squared_error(baseline: Tensor) -> Tensor:
        drift = lagged(demand.drift(demand.observed, baseline * demand.known), 1, fill=1)
        error = ((demand.observed - baseline * drift) / std).clamp(-8, 8)
        return trailing_sum(error**2 * std * demand.known, slots) + 1

    of_usual, errors = squared_error(usual), {}
    for name in _JUDGED:
        own = squared_error(baselines[name])
        errors[f"own_error_of_{name}"] = squashed_log(own / of_usual)
        errors[f"city_error_of_{name}"] = squashed_log(_city(own) / _city(of_usual))
    return errors


def _smooth(daily_mean: Tensor, reach: int, day: int) -> Tensor:
    """A triangular mean over the neighbouring slots. Later ones come from the day before, which is already known."""
    total = (reach + 1) * daily_mean
    for slots in range(1, reach + 1):
        total = total + (reach + 1 - slots) * (lagged(daily_mean, slots) + lagged(daily_mean, day - slots))
    return total / (reach + 1) ** 2


def _city(values: Tensor) -> Tensor:
    return values.sum(1, keepdim=True).expand_as(values)
