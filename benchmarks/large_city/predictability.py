"""The CPU time of entropies, `markov` and `lzw`, on 10,000 synthetic areas and a month of hours."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import click
import numpy as np

from benchmarks.measure import cpu_seconds, invocation
from benchmarks.tables import Row, save
from taxiduck.models.base import Floats, Panel
from taxiduck.models.zhao.context_forecaster import ContextForecaster
from taxiduck.models.zhao.entropy import levels_of, predictability
from taxiduck.models.zhao.lzw import Lzw
from taxiduck.models.zhao.markov import Markov

Q, MONTH, WEEK = 10, 720, 168
SCANNED_AREAS = 30


def synthetic_counts(hours: int, areas: int) -> Floats:
    """A daily wave with Poisson noise. Areas are busy enough to have several levels, as the paper's blocks do."""
    random = np.random.default_rng(0)
    wave = 1 + 0.8 * np.sin(2 * np.pi * (np.arange(hours)[:, None] / 24 + random.random(areas)))
    return random.poisson(wave * random.lognormal(3, 0.8, areas)).astype(np.float32)


def scan_by_loop(levels: list[int]) -> float:
    """Eq. 4 of Zhao et al. (2016) in plain Python: from each position, try each earlier start and extend the match."""
    size, total = len(levels), 0
    for start in range(size):
        longest = 0
        for earlier in range(start):
            length = 0
            while (
                earlier + length < start
                and start + length < size
                and levels[earlier + length] == levels[start + length]
            ):
                length += 1
            longest = max(longest, length)
        total += longest + 1
    return size * math.log2(size) / total


def scan_by_search(levels: list[int]) -> float:
    """The same with the inner loops left to `str.find`, which is C."""
    text, total = "".join(map(chr, levels)), 0
    for start in range(len(text)):
        length = 1
        while start + length <= len(text) and text.find(text[start : start + length], 0, start) >= 0:
            length += 1
        total += length
    return len(text) * math.log2(len(text)) / total


def scan_seconds(scan: Callable[[list[int]], float], counts: Floats) -> float:
    """Scaled up from the first areas, on which it must agree with the suffix automaton."""
    sample = counts[:, :SCANNED_AREAS]
    series, expected = levels_of(sample.T, Q).tolist(), predictability(sample, Q)
    entropies: list[float] = []
    seconds = cpu_seconds(lambda: entropies.extend(map(scan, series)))
    np.testing.assert_allclose(np.minimum(entropies, expected["entropy_random"]), expected["entropy_real"])
    return seconds * counts.shape[1] / len(series)


def forecast_last_week(kind: type[ContextForecaster[Any]], counts: Floats) -> None:
    panel = Panel(counts, {}, 24, 0)
    model = kind.fit(replace(panel, counts=counts[:-WEEK]), kind.settings_type(), 1, 0, lambda *_: None)
    model.forecast_levels(panel, range(MONTH - WEEK, MONTH), 1)


def compiled_seconds(work: Callable[[Floats], object], counts: Floats) -> float:
    work(counts[:, :2].copy())  # has Numba compile it
    return cpu_seconds(lambda: work(counts), rounds=3)


@click.command(help=__doc__)
@click.option("--areas", default=10_000)
def main(areas: int) -> None:
    counts, entropies = synthetic_counts(MONTH, areas), partial(predictability, q=Q)
    times = {
        "Entropies and bounds": compiled_seconds(entropies, counts),
        "The same for ten months": compiled_seconds(entropies, synthetic_counts(10 * MONTH, areas)),
        "The real entropy by our own Python loop around `str.find`": scan_seconds(scan_by_search, counts),
        "The real entropy by our own plain Python loops": scan_seconds(scan_by_loop, counts),
    }
    for name, kind in (("markov", Markov), ("lzw", Lzw)):
        label = f"`{name}`: training, and forecasting each hour of a week"
        times[label] = compiled_seconds(partial(forecast_last_week, kind), counts)
    heading = f"{areas:,} synthetic areas, a month of hours"
    rows: list[Row] = [{heading: label, "CPU seconds": seconds} for label, seconds in times.items()]
    save("large-city/predictability", invocation(), rows)


if __name__ == "__main__":
    main()
