"""Sets of time, as sorted lists of disjoint half-open spans."""

from collections.abc import Iterable

from taxiduck.workspace import Span

HOUR = 3_600
DAY = 86_400


def union(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(span for span in spans if span.start < span.stop):
        if merged and span.start <= merged[-1].stop:
            merged[-1] = Span(merged[-1].start, max(merged[-1].stop, span.stop))
        else:
            merged.append(span)
    return merged


def intersect(first: Iterable[Span], second: list[Span]) -> list[Span]:
    return union(Span(max(a.start, b.start), min(a.stop, b.stop)) for a in first for b in second)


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
