"""Simulations that need no workspace, and running many of them on all cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe
from typing import Self, TypeVar

from taxiduck.dispatch.engine import Riders, Shifts
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.base import BasePolicy, Variant
from taxiduck.dispatch.policies.refill import Refill
from taxiduck.dispatch.simulator import Compliance, EventLog, simulate
from taxiduck.dispatch.state import Flags
from taxiduck.dispatch.travel import Travel
from taxiduck.errors import TaxiduckError

Label = TypeVar("Label")


@dataclass(frozen=True)
class Outcome:
    events: EventLog
    fallbacks: int


@dataclass(frozen=True)
class Simulation:
    riders: Riders
    shifts: Shifts
    travel: Travel
    variant: Variant
    outlook: Outlook
    follows: Flags | None = None  # by taxi; None if all follow advice
    others_outlook: Outlook | None = None  # the forecast by which the others refill

    def run(self, on_settled: Callable[[int], object] = lambda count: None) -> Outcome:
        policy, compliance = self.variant.build(self.travel, self.outlook), None
        if self.follows is not None and self.others_outlook is not None:
            others = Refill(self.travel, self.others_outlook, Refill.default_lookahead)
            # Where the advice is what the others would do anyway, two plans would only get in each other's way.
            if _settings_of(policy) != _settings_of(others):
                compliance = Compliance(self.follows, others)
        events = simulate(self.riders, self.shifts, self.travel, policy, compliance, on_settled)
        return Outcome(events, policy.fallbacks)


def _settings_of(policy: BasePolicy) -> tuple[object, ...]:
    return type(policy), policy.outlook, policy.lookahead, policy.max_move_minutes


class Workers:
    """Processes that run simulations, for as long as a `with` block lasts.

    loky needs no `__main__` guard in the caller's script, and can send a policy that was defined there.
    """

    def __init__(self, cores: int | None) -> None:
        import loky

        self._count = min(cores or loky.cpu_count(), loky.cpu_count())
        self._pipe = Pipe(duplex=False)
        self._pool = loky.ProcessPoolExecutor(
            self._count, initializer=_exit_with_parent, initargs=self._pipe[:1], env={"OMP_NUM_THREADS": "1"}
        )

    def __enter__(self) -> Self:
        for _ in range(self._count):
            self._pool.submit(_import_solver)  # while the first day is being read
        return self

    def __exit__(self, _type: object, error: BaseException | None, _traceback: object) -> None:
        self._pool.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise TaxiduckError(
                "A process that was replaying a day died, perhaps for lack of memory. "
                "`threads` in taxiduck.toml limits how many run at once."
            ) from error

    def run(self, work: Iterable[tuple[Label, Simulation | Outcome]]) -> Iterator[tuple[Label, Outcome]]:
        """Outcomes in the order of the work, which is read only a little ahead. One already known passes through."""
        pending: deque[tuple[Label, Future[Outcome]]] = deque()
        for label, item in work:
            if isinstance(item, Outcome):
                pending.append((label, Future()))
                pending[-1][1].set_result(item)
            else:
                pending.append((label, self._pool.submit(item.run)))
            while pending and (len(pending) > 2 * self._count or pending[0][1].done()):
                yield pending[0][0], pending.popleft()[1].result()
        while pending:
            yield pending[0][0], pending.popleft()[1].result()


def _exit_with_parent(pipe: Connection) -> None:
    """If the command is killed, a worker would wait for ever to hand over its result. The kill closes the pipe."""

    def watch() -> None:
        try:
            pipe.recv_bytes()
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _import_solver() -> None:
    import mip  # noqa: F401
