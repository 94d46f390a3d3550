"""Sets of time, as sorted lists of disjoint half-open spans."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from taxiduck.workspace import Span
from taxiduck.workspace.times import from_seconds, to_seconds

HOUR = 3_600
DAY = 86_400


def union(spans: Iterable[Span]) -> list[Span]:
    return joined(spans, 1)


def joined(spans: Iterable[Span], apart: int) -> list[Span]:
    """Their union, with any hole that is shorter than `apart` filled."""
    merged: list[Span] = []
    for span in sorted(span for span in spans if span.start < span.stop):
        if merged and span.start - merged[-1].stop < apart:
            merged[-1] = Span(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def intersect(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    others = union(second)
    return union(Span(max(a.start, b.start), min(a.stop, b.stop)) for a in first for b in _touching(a, others))


def overlap(span: Span, spans: Sequence[Span]) -> int:
    """The seconds that it shares with the spans, which must be sorted and disjoint."""
    total = 0
    for start, stop in _touching(span, spans):
        total += max(0, min(span.stop, stop) - max(span.start, start))
    return total


def _touching(span: Span, spans: Sequence[Span]) -> Sequence[Span]:
    if len(spans) < 2:
        return spans
    return spans[max(0, bisect_left(spans, (span.start,)) - 1) : bisect_left(spans, (span.stop,))]


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    edges = [-(2**62), *(edge for hole in union(holes) for edge in hole), 2**62]
    return intersect(spans, [Span(*pair) for pair in zip(edges[::2], edges[1::2], strict=True)])


def floor(seconds: int, unit: int) -> int:
    return seconds - seconds % unit


def ceiling(seconds: int, unit: int) -> int:
    return seconds + -seconds % unit


def outward(spans: Iterable[Span], unit: int) -> list[Span]:
    """Every unit that the spans touch."""
    return union(Span(floor(span.start, unit), ceiling(span.stop, unit)) for span in spans)


def inward(spans: Iterable[Span], unit: int) -> list[Span]:
    """Every unit that the spans hold whole."""
    return union(Span(ceiling(span.start, unit), floor(span.stop, unit)) for span in union(spans))


def length(spans: Iterable[Span]) -> int:
    return sum(span.stop - span.start for span in spans)


def calendar_months(span: Span) -> Iterator[Span]:
    """Every month that it touches."""
    month = from_seconds(floor(span.start, DAY)).replace(day=1)
    while to_seconds(month) < span.stop:
        following = (month + timedelta(days=32)).replace(day=1)
        yield Span(to_seconds(month), to_seconds(following))
        month = following
