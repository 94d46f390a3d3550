"""Whether the data and the forecast are fresh, for a monitor."""

from collections.abc import Iterator
from datetime import timedelta

from taxiduck.ingest.coverage import data_end
from taxiduck.ingest.feeds.inbox_files import refusals
from taxiduck.workspace import Session
from taxiduck.workspace.refresh_settings import live_age
from taxiduck.workspace.settings import Settings
from taxiduck.workspace.times import wall_clock

_PUBLISHED_WITHIN = timedelta(days=120)  # TLC publishes a month about two months after its end


def staleness(session: Session, settings: Settings) -> Iterator[str]:
    end, now, refresh = data_end(session), wall_clock(session.layout.timezone), settings.refresh
    yield from refusals(session.root)
    if end is None:
        yield "There is no demand. Ingest some trips."
        return
    live = live_age(session.layout.step, settings.settle)
    limit = refresh.stale_after or (_PUBLISHED_WITHIN if refresh.published_files and not refresh.watch else live)
    if now - end > limit:
        yield (
            f"The data is stale: it ends at {end:%Y-%m-%d %H:%M}, {_roughly(now - end)} ago, and the limit is "
            f"{_roughly(limit)}. Check the feed and cron, or set stale_after under [refresh] in taxiduck.toml."
        )
    issued = session.value("SELECT max(issued_at) FROM forecasts WHERE target = 'pickups'")
    if issued is None:
        yield "There is no forecast. Run `taxiduck refresh`."
    elif end - issued > live:
        yield f"The forecast is stale: it is {_roughly(end - issued)} older than the data. Run `taxiduck refresh`."


def _roughly(duration: timedelta) -> str:
    units = (("days", timedelta(days=1)), ("hours", timedelta(hours=1)))
    name, unit = next(((name, unit) for name, unit in units if duration >= 3 * unit), ("minutes", timedelta(minutes=1)))
    return f"{duration // unit:,} {name}"
