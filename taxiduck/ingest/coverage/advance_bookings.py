"""Where unserved requests do not show that a log was running, since they may have been booked in advance."""

from collections.abc import Iterable

from taxiduck.ingest.coverage.periods import Tick, end_of
from taxiduck.ingest.coverage.silences import GAP_TRIPS, RESUMPTION_TRIPS
from taxiduck.ingest.coverage.spans import DAY, length, overlap, subtract
from taxiduck.ingest.coverage.volume import Burst, Volume, disjoint
from taxiduck.workspace import Span

_USUAL_SHARE = 0.7  # of the usual requests. While no car is found, riders still ask at about their usual rate
_SOON = 15 * 60  # one request this near to a ride is enough


class Requests:
    def __init__(self, rides: list[Tick], unserved: list[Tick], ride_runs: list[Span], resolution: int) -> None:
        """`ride_runs` are the runs that the rides would fill by themselves."""
        self._ride_runs = ride_runs
        self._rides, self._unserved = (
            Volume(disjoint(Burst(tick.first, end_of(tick, resolution), tick.trips) for tick in ticks), ride_runs)
            for ticks in (rides, unserved)
        )

    def beyond_rides(self, runs: list[Span]) -> list[Span]:
        """The parts of the runs before the first ride and after the last, less those with about the usual requests."""
        running = list(self._ride_runs)
        for part in subtract(runs, self._ride_runs):
            bursts = [burst for burst in self._unserved.bursts if overlap(Span(burst.start, burst.stop), [part])]
            if any(run.stop == part.start for run in self._ride_runs):
                running.append(self._reach(part.start, (min(burst.stop, part.stop) for burst in bursts)))
            if any(run.start == part.stop for run in self._ride_runs):
                running.append(self._reach(part.stop, (max(burst.start, part.start) for burst in reversed(bursts))))
        return subtract(runs, running)

    def are_too_few(self, span: Span) -> bool:
        """Whether a time without rides has unserved requests, and far fewer than its usual requests."""
        count = self._unserved.count(*span)
        return count > 0 and (usual := self._usual(span)) >= GAP_TRIPS and count < _USUAL_SHARE * usual

    def _reach(self, ride: int, edges: Iterable[int]) -> Span:
        """From the first or last ride to the edge up to which the requests are most clearly at their usual volume."""
        best, reach, previous, count, usual = 0.0, ride, ride, 0.0, 0.0
        for edge in edges:
            span, previous = Span(*sorted((previous, edge))), edge
            count, usual = count + self._unserved.count(*span), usual + self._usual(span)
            is_enough = count >= RESUMPTION_TRIPS or abs(edge - ride) < _SOON
            if is_enough and count - _USUAL_SHARE * usual > best:
                best, reach = count - _USUAL_SHARE * usual, edge
        return Span(*sorted((ride, reach)))

    def _usual(self, span: Span) -> float:
        volumes = self._rides, self._unserved
        if (seen := length(self._ride_runs)) < DAY:  # no other day has these hours
            return sum(volume.count(*run) for volume in volumes for run in self._ride_runs) * length([span]) / seen
        return sum(volume.usual(span, is_inside=False) for volume in volumes)
