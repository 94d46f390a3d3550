"""`dispatch --state` and the server's advice: choose the moment, load what is known by then, and decide."""

import logging
import time
from contextlib import nullcontext
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path

import polars as pl

from taxiduck.dispatch.days import ONE_DAY
from taxiduck.dispatch.files.live import NO_REQUESTS, read_fleet, read_requests
from taxiduck.dispatch.files.places import Places
from taxiduck.dispatch.files.rows import FileOrFrame
from taxiduck.dispatch.live.advice import Advice, stored_files
from taxiduck.dispatch.live.conditions import Conditions
from taxiduck.dispatch.live.deciding import rehearse
from taxiduck.dispatch.live.fleet import SETTINGS, advise_fleet
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.policies import AS_DRIVEN
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.roads import Roads
from taxiduck.dispatch.state import MINUTE
from taxiduck.errors import TaxiduckError, UsageError, about
from taxiduck.forecasting.data.history import History, when
from taxiduck.heard_warnings import HeardWarnings
from taxiduck.models import ORACLE
from taxiduck.workspace import Session, Transaction
from taxiduck.workspace.refresh_settings import live_age
from taxiduck.workspace.settings import read_settings
from taxiduck.workspace.times import floor_to, wall_clock

log = logging.getLogger(__name__)

_STALEST_DATA = timedelta(days=3)
_STALEST_FILE = timedelta(minutes=15)
_FEW_AREAS = 4000  # up to so many, all are loaded, and a taxi that strays into a quiet one loads nothing anew
_rehearsed: set[type] = set()  # the policies whose libraries this process has loaded


def advise(
    transaction: Transaction, options: Options, state: FileOrFrame, requests: FileOrFrame | None, at: datetime | None
) -> pl.DataFrame:
    """Returns the rows of `live_moves`, which replace the last advice."""
    session = transaction.session()
    advice = Adviser(session, options).advise(state, requests, at, Advice.stored(session))
    began_with = stored_files(session.manifest)

    def unless_overtaken(latest: Transaction) -> None:
        other = stored_files(latest.manifest) != began_with and Advice.stored(latest.session())
        if other and other.at > advice.at:
            log.info("Later advice was given meanwhile, and stays in `live_moves`.")
        else:
            advice.put(latest)

    transaction.on_commit(unless_overtaken)
    return advice.moves


class Adviser:
    """Advice from one state of a workspace. It keeps what it has loaded for the latest slot."""

    def __init__(self, session: Session, options: Options) -> None:
        self._session, self._options, self.variant = session, options, one_variant(options)
        self._settings = options.settings_in(session.root)
        self._live_age = live_age(session.layout.step, read_settings(session.root).settle)
        self._history, self._places = History.of(session), Places(session)
        self._roads = Roads(session, self._settings.travel, options.pickup)
        self._conditions: Conditions | None = None
        self._warnings: list[str] = []
        self._known: tuple[datetime, datetime] | None = None

    def advise(
        self, state: FileOrFrame, requests: FileOrFrame | None, at: datetime | None, earlier: Advice | None
    ) -> Advice:
        _ = self._data_end  # with no data at all, that is the thing to say
        with about("state"):
            fleet = read_fleet(self._places, state)
        with about("requests"):
            riders = NO_REQUESTS if requests is None else read_requests(self._places, requests)
        with about("at") if at else nullcontext():
            at = self._moment(at)
        self._warn_of_old_files(at, state, requests)
        conditions = self.conditions(at, pl.concat([fleet["area"], riders["area"]]))
        return advise_fleet(conditions, self.variant, self._settings, at, fleet, riders, earlier, str(state))

    def prepare(self, at: datetime | None) -> None:
        """Load what advice for this moment will need."""
        at = at or (self._data_end if self._is_stale() else self._now())
        self._known_until(at)
        conditions = self.conditions(at, NO_REQUESTS["area"])
        self._places.prepare()
        _ = conditions.nearby
        if self.variant.kind not in _rehearsed:
            rehearse(conditions, self.variant, conditions.seconds(at))
            _rehearsed.add(self.variant.kind)

    def conditions(self, at: datetime, occupied: pl.Series) -> Conditions:
        slot, kept = floor_to(at, self._history.step), self._conditions
        if kept and kept.slot == slot:
            if occupied.is_in(kept.areas.implode()).all():
                for warning in self._warnings:  # they bear on this advice too
                    log.warning("%s", warning)
                return kept
            occupied = pl.concat([occupied, kept.areas])
        if len(self._places.known) <= _FEW_AREAS:
            occupied = self._places.known
        with HeardWarnings() as heard:
            self._conditions = Conditions.load(
                self._session, self._roads, self._options, self.variant, slot, occupied, self._settings.patience
            )
        self._warnings = heard.messages
        return self._conditions

    @cached_property
    def _data_end(self) -> datetime:
        return self._history.span()[1]

    def _is_stale(self) -> bool:
        return abs(self._now() - self._data_end) >= ONE_DAY

    def _now(self) -> datetime:
        return wall_clock(self._session.layout.timezone)

    def _moment(self, at: datetime | None) -> datetime:
        """The time asked for; else now, if the data is live; else the data's end."""
        if at is None and self._is_stale():
            log.warning(
                "The data is stale: it ends at %s, so these are the moves for that moment, not for now. "
                "Ingest newer data, or choose the moment with --at.",
                when(self._data_end),
            )
            return self._data_end
        at = (at or self._now()).replace(microsecond=0)
        if at - (known := self._known_until(at)) > self._live_age:
            log.warning("The data is stale: it stops at %s, so the plan knows nothing of demand since.", when(known))
        return at

    def _known_until(self, at: datetime) -> datetime:
        history, slot = self._history, floor_to(at, self._history.step)
        if not self._known or self._known[0] != slot:
            recent = history.slots(slot - _STALEST_DATA, slot)
            if recent.is_empty():
                raise TaxiduckError(
                    f"The data is too stale to dispatch at {when(at)}: there is none in the {_STALEST_DATA.days} days "
                    f"before. {history.extent()} Ingest newer data, or choose another --at."
                )
            self._known = slot, recent[-1] + history.step
        return self._known[1]

    def _warn_of_old_files(self, at: datetime, *sources: FileOrFrame | None) -> None:
        if abs(self._now() - at) >= _STALEST_FILE:
            return
        for path in (source for source in sources if isinstance(source, Path)):
            if (age := time.time() - path.stat().st_mtime) > _STALEST_FILE.total_seconds():
                log.warning("%s is stale: it was last written %s minutes ago.", path, f"{age / MINUTE:,.0f}")


def one_variant(options: Options) -> Variant:
    for_replays: dict[str, object] = {
        "--day": options.days,
        "--fleet": options.fleets,
        "--target-wait": options.target_wait,
    }
    for name in options.fleet_settings.keys() - set(SETTINGS):
        for_replays[f"--{name.replace('_', '-')}"] = name
    for_replays[f"--policy {AS_DRIVEN}"] = AS_DRIVEN in options.policies or None
    for option, given in for_replays.items():
        if given not in (None, ()):
            raise UsageError(f"{option} is for replays, and does not go with --state.")
    if ORACLE in options.models:
        raise UsageError("The oracle knows the future only in a replay. With --state, choose another --model.")
    variant, *others = options.variants(compare=False)
    if others:
        raise UsageError("--state makes one plan, so give --policy, --model, --lookahead and --km-cost once at most.")
    return variant
