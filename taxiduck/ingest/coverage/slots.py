"""The slots that a service's sources cover together."""

from datetime import datetime
from itertools import pairwise

from taxiduck.ingest.coverage.hourly_rates import GAP_TRIPS, HourlyRates
from taxiduck.ingest.coverage.spans import DAY, ceiling, floor, inward, union
from taxiduck.workspace import Session, Source, Span

_ALWAYS_PLAUSIBLE = 60  # seconds. Extracts often lack the last few, whose trips ended the next day
_NEARBY = 7 * DAY
# A slot counts as finished if what it may lack is this few trips, in this small a part of it.
_MOST_TRIPS_MISSING = 4
_MOST_OF_SLOT_MISSING = 0.1


def data_end(session: Session) -> datetime | None:
    """The end of `demand`. None if it is empty."""
    end: datetime | None = session.value("SELECT max(stop) FROM stored.coverage WHERE service IS NULL")
    return end


def covered(sources: list[Source], step: int) -> list[Span]:
    """Whole slots. Trip files cover whole days, unless the silence at a day's start or end is not plausible."""
    runs = union(run for source in sources for run in source.runs)
    starts = {run.start: source.kind for source in sources for run in source.runs}
    stops = {run.stop: source.kind for source in sources for run in source.runs}
    silences = []
    for position, run in enumerate(runs):
        before = runs[position - 1].stop if position else None
        after = runs[position + 1].start if position + 1 < len(runs) else None
        morning = Span(max(floor(run.start, DAY), before or 0), run.start)
        evening = Span(run.stop, min(ceiling(run.stop, DAY), after or 2**62))
        # A table of flows leaves out its zeros, so a short silence between two such tables is no gap either.
        if starts[run.start] == "trips" or (starts[run.start] == "flows" and before and run.start - before < DAY):
            silences.append(_plausible_silence(morning, Span(floor(run.start, step), run.start), sources, step))
        if stops[run.stop] == "trips" or (stops[run.stop] == "flows" and after and after - run.stop < DAY):
            silences.append(_plausible_silence(evening, Span(run.stop, ceiling(run.stop, step)), sources, step))
    return inward([*runs, *silences], step)


def _plausible_silence(silence: Span, rest_of_slot: Span, sources: list[Source], step: int) -> Span:
    """The part of a silence that can be taken as zero trips."""
    if silence.stop - silence.start < _ALWAYS_PLAUSIBLE:
        return silence
    nearby = [
        source
        for source in sources
        if source.runs[0].start - _NEARBY < silence.stop and silence.start < source.runs[-1].stop + _NEARBY
    ]
    by_hour = [sum(trips) for trips in zip(*(source.by_hour for source in nearby), strict=True)]
    runs = union(run for source in nearby for run in source.runs)
    # The silences between files of the same day were observed too.
    observed = union([*runs, *(Span(a.stop, b.start) for a, b in pairwise(runs) if b.start - a.stop < DAY)])
    rates = HourlyRates(by_hour, observed)
    levels = [source.edge_levels[0] for source in nearby if source.runs[0].start == silence.stop]
    levels += [source.edge_levels[1] for source in nearby if source.runs[-1].stop == silence.start]
    level = max(levels, default=1)
    if level * rates.expected(silence) < GAP_TRIPS:
        return silence
    short = rest_of_slot.stop - rest_of_slot.start <= _MOST_OF_SLOT_MISSING * step
    return rest_of_slot if short and level * rates.expected(rest_of_slot) <= _MOST_TRIPS_MISSING else Span(0, 0)
