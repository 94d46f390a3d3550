"""Entropy and the context predictors on a synthetic city of 10,000 areas and a month of hours, in CPU seconds.

python benchmarks/predictability.py [AREAS]
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from measure import report

from taxiduck.models.base import Floats, Panel
from taxiduck.models.zhao.entropy import levels_of, predictability
from taxiduck.models.zhao.lzw import Lzw
from taxiduck.models.zhao.markov import Markov

Q, MONTH, WEEK, SAMPLE = 10, 720, 168, 30


def city(hours: int, areas: int) -> Floats:
    """A daily wave with Poisson noise. Areas are busy enough to have several levels, as the paper's blocks do."""
    random = np.random.default_rng(0)
    wave = 1 + 0.8 * np.sin(2 * np.pi * (np.arange(hours)[:, None] / 24 + random.random(areas)))
    return random.poisson(wave * random.lognormal(3, 0.8, areas)).astype(np.float32)


def scan_by_loop(levels: list[int]) -> float:
    """Eq. 4 in plain Python: from each position, try each earlier start and extend the match."""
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


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def against_scans(counts: Floats) -> None:
    areas, sample = counts.shape[1], levels_of(counts[:, :SAMPLE].T, Q).tolist()
    expected = predictability(counts[:, :SAMPLE], Q)  # which also compiles
    ours = seconds(lambda: predictability(counts, Q), repeats=2)
    for name, scan in (("a plain Python scan", scan_by_loop), ("a scan by str.find", scan_by_search)):
        started = time.process_time()
        entropies = [scan(levels) for levels in sample]
        scaled = (time.process_time() - started) * areas / len(sample)
        np.testing.assert_allclose(np.minimum(entropies, expected["entropy_random"]), expected["entropy_real"])
        detail = f"{ours:.2f} s against {scaled:,.0f} s, scaled up from {len(sample)} areas"
        report(f"{areas:,} areas: times as fast as {name}", scaled / ours, detail, at_least=50)


def growth(areas: int) -> None:
    counts = city(10 * MONTH, areas)
    short, long = (seconds(lambda rows=rows: predictability(rows, Q), repeats=3) for rows in (counts[:MONTH], counts))
    report("ten times as long: times the cost", long / short, f"{long:.2f} s against {short:.3f} s", at_most=15)


def forecast_last_week(kind: type[Markov] | type[Lzw], counts: Floats) -> None:
    panel = Panel(counts, {}, 24, 0)
    model = kind.fit(replace(panel, counts=counts[:-WEEK]), kind.settings_type(), 1, 0, lambda *_: None)
    model.forecast_levels(panel, range(MONTH - WEEK, MONTH), 1)


def main(areas: int = 10_000) -> None:
    counts = city(MONTH, areas)
    against_scans(counts)
    growth(max(1, areas // 10))
    for kind in (Markov, Lzw):
        forecast_last_week(kind, counts[:, :2])
        spent = seconds(lambda kind=kind: forecast_last_week(kind, counts))
        print(f"{kind.__name__}: train, and forecast each hour of a week, in {areas:,} areas: {spent:.2f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
