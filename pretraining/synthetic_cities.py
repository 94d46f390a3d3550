"""Synthetic cities, whose days and weeks have shapes that the three real ones lack."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from taxiduck.models.base import Doubles, Panel
from taxiduck.models.features.channels import HOLIDAYS

_DAYS, _AREAS = 200, 40
_FIRST_WEEK = 2600  # any would do that leaves room for a history before it
_WEEKS = {  # Monday to Sunday
    "work": [0.95, 1, 1, 1, 0.92, 0.3, 0.22],
    "errands": [0.9, 0.95, 1, 1, 1.1, 1.05, 0.85],
    "outings": [0.6, 0.6, 0.65, 0.7, 0.85, 1.5, 1.35],
    "nights": [0.35, 0.4, 0.5, 0.7, 1.6, 1.9, 0.5],
    "travel": [1.15, 0.85, 0.9, 1.15, 1.3, 0.65, 1.25],
}
_PEAK_HOURS = {"work": (8, 18), "errands": (11, 16), "outings": (13, 18), "nights": (20, 24.5), "travel": (7, 20)}


def synthetic_city(random: Generator) -> Panel:
    """Each area has its own mix of trip purposes, and each purpose its own day, week and swings."""
    day = int(random.choice([48, 48, 144]))
    calm = random.uniform(0.25, 1.3)
    shapes = [_week(purpose, hour, day, random) for purpose in _WEEKS for hour in _PEAK_HOURS[purpose]]
    by_purpose = np.stack([np.resize(week, _DAYS * day) for week in shapes], axis=1)
    by_purpose *= np.exp(calm * _swings(len(shapes), day, (3, 0.1), (30, 0.07), (400, 0.08), random=random))
    of_city = random.dirichlet(np.full(len(shapes), 1.5))
    sizes = 10 ** random.uniform(-0.3, 2.8) * 24 / day * random.lognormal(-0.5, random.uniform(0.6, 1.6), _AREAS)
    shared = np.exp(calm * _swings(1, day, (3, 0.07), (30, 0.06), (500, 0.08), random=random)) * _storms(day, random)

    def rates() -> Doubles:
        mix = random.dirichlet(of_city * random.uniform(3, 25) + 0.05, _AREAS)
        timetable = random.uniform(0, 0.45) ** 2 * random.normal(size=(day, _AREAS))
        own_week = gaussian_filter1d(random.normal(size=(7 * day, _AREAS)), day / 16, axis=0, mode="wrap")
        own_week *= random.uniform(0, 0.2) / own_week.std()
        regular = np.tile(timetable, (_DAYS, 1)) + np.resize(own_week, (_DAYS * day, _AREAS))
        return np.asarray(sizes * shared * (by_purpose @ mix.T) * np.exp(regular))

    own, arriving = (calm * _swings(_AREAS, day, (0.2, 0.12), (2.5, 0.14), (60, 0.06), random=random) for _ in range(2))
    stay = max(1, round(random.uniform(0.2, 2) * day / 24))
    own += random.uniform(0, 0.7) * np.roll(arriving, stay, axis=0) + _crowds(day, random)
    pickups, dropoffs = (random.poisson(rates() * np.exp(log)).astype(np.float32) for log in (own, arriving))
    holidays, codes = np.zeros((_DAYS * day, len(HOLIDAYS)), np.float32), np.zeros(_DAYS * day, np.int16)
    return Panel(pickups, {}, day, 7 * day * _FIRST_WEEK, holidays, dropoffs, nearest_holiday=codes)


def _week(purpose: str, peak_hour: float, day: int, random: Generator) -> Doubles:
    """[slots of a week], with a mean of 1."""
    hours = (np.arange(7 * day) + 0.5) * 24 / day
    heights = np.array(_WEEKS[purpose]) ** random.uniform(0.3, 1.4) * random.lognormal(0, random.uniform(0, 0.2), 7)
    peaks = 24 * np.arange(7) + peak_hour + random.normal(0, 1) + random.normal(0, random.uniform(0, 0.5), 7)
    apart = (hours[:, None] - peaks + 84) % 168 - 84
    width = random.uniform(0.5, 1.8) if purpose == "work" else random.uniform(1.3, 3.5)
    week: Doubles = np.exp(-0.5 * (apart / width) ** 2) @ heights + random.uniform(0, 0.05)
    return week / week.mean()


def _swings(series: int, day: int, *parts: tuple[float, float], random: Generator) -> Doubles:
    """[slots, series]: autoregressive parts with heavy tails, each given by its hours of memory and largest size."""
    total = np.zeros((_DAYS * day, series))
    for hours, largest in parts:
        decay = np.exp(-24 / day / (hours * random.lognormal(0, 0.5)))
        shocks = random.standard_t(5, total.shape) * 0.77
        total += lfilter([largest * random.random() * np.sqrt(1 - decay**2)], [1, -decay], shocks, axis=0)
    return total


def _storms(day: int, random: Generator) -> Doubles:
    """[slots, 1]: spells of some hours, which raise demand in some cities and cut it in others."""
    log_factor, size = np.zeros(_DAYS * day), random.choice([0, 0.12, -0.15, -0.6])
    for start in random.integers(len(log_factor), size=_DAYS // 6):
        log_factor[start : start + 1 + int(random.exponential(day / 5))] = size * random.lognormal(0, 0.5)
    return np.exp(gaussian_filter1d(log_factor, day / 48))[:, None]


def _crowds(day: int, random: Generator) -> Doubles:
    """[slots, areas]: the log factor of unannounced events, at a few venues."""
    log_factor = np.zeros((_DAYS * day, _AREAS))
    for venue in random.integers(_AREAS, size=random.integers(4)):
        for start in random.integers(_DAYS - 1, size=_DAYS // 5) * day + int(random.uniform(0.65, 0.95) * day):
            log_factor[start : start + max(1, int(random.uniform(0.5, 2) * day / 24)), venue] = random.uniform(0.2, 1.2)
    return log_factor
