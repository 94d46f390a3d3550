"""Synthetic variations of a stretch of real demand, so that three cities stand for many.

Each takes and gives counts as [series, days, slots of a day, areas], where the series are pickups and drop-offs.
"""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import expit

from taxiduck.models.base import Floats


def some_areas(counts: Floats, random: Generator, most: int) -> Floats:
    """Busy areas are likelier. Some cities have a handful of large ones, which are sums."""
    chances = np.sqrt(np.nan_to_num(counts[0]).mean((0, 1), dtype=np.float64)) + 0.05
    count = min(most, counts.shape[-1])
    counts = counts[..., random.choice(len(chances), count, replace=False, p=chances / chances.sum())]
    if random.random() < 0.12:
        groups = np.array_split(np.arange(count), random.integers(1, max(2, count // 2)))
        return np.stack([counts[..., group].sum(-1) for group in groups], -1)
    return counts


def at_step(counts: Floats, random: Generator, slots_per_day: int) -> Floats:
    """Sums for a longer step. For a shorter one, trips are dealt out along a smooth curve, with noise."""
    series, days, slots, areas = counts.shape
    if slots_per_day <= slots:
        return counts.reshape(series, days, slots_per_day, -1, areas).sum(3)
    parts, known = slots_per_day // slots, np.nan_to_num(counts)
    curve = gaussian_filter1d(known.reshape(series, -1, areas).repeat(parts, axis=1), parts / 2, axis=1) + 1e-3
    curve = curve.reshape(series, days, slots_per_day, areas)
    timetable = random.uniform(0, 0.15) * random.normal(size=(slots_per_day, areas))
    curve = curve * np.exp(timetable + random.uniform(0, 0.12) * random.normal(size=curve.shape))
    chances = np.moveaxis(curve.reshape(series, days, slots, parts, areas), 3, -1)
    dealt = random.multinomial(known.astype(np.int64), chances / chances.sum(-1, keepdims=True))
    return np.moveaxis(dealt + 0 * counts[..., None], -1, 3).reshape(series, days, -1, areas).astype(np.float32)


def more_regular(counts: Floats, random: Generator, rest_days: np.ndarray) -> Floats:
    """As on a railway: days of one type are alike, down to their spikes, and it may be far busier."""
    usual = counts.copy()
    for days in rest_days, ~rest_days:
        known = ~np.isnan(counts[:, days])
        usual[:, days] = (np.nansum(counts[:, days], 1) / known.sum(1).clip(1))[:, None]
    keep = random.uniform(0.1, 0.6)
    rate = (keep * counts + (1 - keep) * usual) * random.uniform(1, 6)
    return _where_known(counts, random.poisson(np.nan_to_num(rate)))


def thinned(counts: Floats, random: Generator) -> Floats:
    """A smaller fleet, which may grow, shrink, jump, open new areas or close at night."""
    _, days, slots, areas = counts.shape
    log_share = np.zeros((days, slots, areas))
    if random.random() < 0.15:
        log_share += (random.normal(0, 0.006) * np.arange(days)).clip(-1.5, 1.5)[:, None, None]
    if random.random() < 0.1:
        log_share += lfilter([1], [1, -0.95], random.normal(0, 0.03, (days, 1, areas)), axis=0)
    if random.random() < 0.08:
        after = (np.arange(days * slots) / slots - random.uniform(days - 16, days - 3)) / random.uniform(0.3, 5)
        size = random.normal(-0.15, 0.55) * random.lognormal(0, 0.25, areas)
        log_share += after.clip(0, 1).reshape(days, slots, 1) * size
    share = np.exp(log_share - log_share.max(axis=(0, 1)))
    if random.random() < 0.3:
        share *= 10 ** random.uniform(-2, 0)
    if random.random() < 0.1:
        hours = np.arange(slots) * 24 / slots
        share[:, (hours + 24 / slots <= random.uniform(4, 7)) | (hours >= random.uniform(21, 25))] = 0
    if random.random() < 0.08:
        share[: random.integers(days), :, random.integers(areas)] = 0
    return _where_known(counts, random.binomial(np.nan_to_num(counts).astype(np.int64), share))


def disturbed(counts: Floats, random: Generator) -> Floats:
    """With swings that no real day had. The sources hold few days, which a network would otherwise learn by heart."""
    _, days, slots, areas = counts.shape
    log_factor = np.zeros((days * slots, areas))
    for hours, series, largest in (4, 1, 0.05), (40, 1, 0.05), (3, areas, 0.08), (40, areas, 0.04):
        decay = np.exp(-24 / slots / (hours * random.lognormal(0, 0.5)))
        size = largest * random.random() * np.sqrt((1 - decay**2) * min(1, hours * slots / 24))
        log_factor += lfilter([size], [1, -decay], random.normal(size=(days * slots, series)), axis=0)
    if random.random() < 0.4:  # a week of its own shape, which only the city's own history can tell
        for series in 1, areas:
            week = gaussian_filter1d(random.normal(size=(7 * slots, series)), slots / 8, axis=0, mode="wrap")
            log_factor += np.resize(week * random.uniform(0, 0.1) / week.std(), (days * slots, series))
    return _scaled(counts, np.exp(log_factor).reshape(days, slots, areas), random)


def collapsed(counts: Floats, random: Generator, first_day: int) -> Floats:
    """As in a lockdown that starts before `first_day`. Areas and hours lose unequally, and days grow alike."""
    _, days, slots, areas = counts.shape
    since = np.arange(days * slots).reshape(days, slots, 1) / slots - first_day - random.uniform(-16, -1)
    progress = expit(6 * (since / random.uniform(2, 12) - 0.5))
    by_hour = 0.25 * np.cos(2 * np.pi * (np.arange(slots)[:, None] / slots - random.normal(0, 0.1)))
    depth = random.uniform(0.7, 3) * (random.lognormal(0, 0.2, areas) + random.uniform(0, 1) * by_hour)
    mean = np.nan_to_num(counts).mean(1, keepdims=True)
    alike = random.uniform(0, 0.7) * progress
    rate = (1 - alike) * counts + alike * mean
    return _scaled(np.rint(rate), np.exp(-depth * progress), random)


def with_gaps(counts: Floats, random: Generator) -> Floats:
    series, days, slots, areas = counts.shape
    flat = counts.reshape(series, -1, areas).copy()
    if random.random() < 0.1:
        first = random.integers(max(0, days - 20) * slots, days * slots)
        flat[:, first : first + int(slots * 4 * random.random() ** 2) + 1] = np.nan
    if random.random() < 0.04:
        flat[:, random.random(flat.shape[1:]) < 0.03] = np.nan
    if random.random() < 0.25:
        flat[1] = np.nan
    return flat.reshape(counts.shape)


def _scaled(counts: Floats, factor: np.ndarray, random: Generator) -> Floats:
    known = np.nan_to_num(counts).astype(np.int64)
    return _where_known(
        counts, random.binomial(known, factor.clip(max=1)) + random.poisson(known * (factor - 1).clip(0))
    )


def _where_known(counts: Floats, drawn: np.ndarray) -> Floats:
    return np.where(np.isnan(counts), np.nan, drawn).astype(np.float32)
