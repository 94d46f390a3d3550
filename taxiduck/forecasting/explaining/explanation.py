"""Explain one forecast, sum it up in a sentence, and keep the result."""

import logging
import math
from datetime import datetime
from functools import partial

import polars as pl

from taxiduck.forecasting.data.history import DAY
from taxiduck.forecasting.demand.issuing import check_knowledge
from taxiduck.forecasting.explaining.details import Detail, listing, number
from taxiduck.forecasting.explaining.parts import Part, split
from taxiduck.forecasting.explaining.request import Request, resolve
from taxiduck.models.attribution import USUAL
from taxiduck.workspace import Transaction, literal

log = logging.getLogger(__name__)

CHANGED = "data changed since"
KEPT = 1000
_ROUNDING = 1e-4  # models compute in 32 bits, and in another order for another horizon
_NOTABLE = 0.05  # of the usual level
_MOST_REASONS = 3


def explain(
    job: Transaction, area: str, slot: datetime | None, model: str | None, at: datetime | None, service: str | None
) -> pl.DataFrame:
    """Returns the new rows of `explanations`."""
    session = job.session()
    request = resolve(session, area, slot, model, at, service)
    history = request.history
    check_knowledge(history, request.model, request.issued_at)
    parts = split(request)
    if request.issued is not None:
        parts = _as_issued(parts, request.issued)
    forecast = math.fsum(part.amount for part in parts.values()) if request.issued is None else request.issued
    where = f"area = {literal(request.area)} AND slot = {literal(request.slot)}"
    actual = session.value(f"SELECT actual FROM {history.actuals} WHERE {where}")

    forecast_of = {
        "explanation": job.next_number("explanation"),
        "model": request.model.name,
        "issued_at": request.issued_at,
        "area": request.area,
        "slot": request.slot,
        "horizon": request.horizon,
    }
    whole = {
        "forecast": forecast,
        "actual": actual,
        "summary": _summary(request, parts, forecast, actual),
        "service": history.label,
        "version": request.model.version,
        "target": history.target,
    }
    records = [
        {**forecast_of, "position": position, "part": name, "amount": amount, "detail": detail.text, **whole}
        for position, (name, (amount, detail)) in enumerate(parts.items(), start=1)
    ]
    counts = dict.fromkeys(("explanation", "horizon", "position", "version"), pl.Int32)
    rows = pl.DataFrame(records, schema_overrides={**counts, "amount": pl.Float64, "actual": pl.Int64})
    job.on_commit(partial(_store, rows=rows))
    return rows


def _as_issued(parts: dict[str, Part], issued: float) -> dict[str, Part]:
    """So that they add up to the number in `forecasts`."""
    now = math.fsum(part.amount for part in parts.values())
    if math.isclose(now, issued, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
        return parts | {USUAL: parts[USUAL]._replace(amount=parts[USUAL].amount + issued - now)}
    text = f"It was issued as {issued:.4g}, and the data as it is now gives {now:.4g}, which the other parts explain."
    log.warning("The data has changed since this forecast. %s", text)
    return parts | {CHANGED: Part(issued - now, Detail(text, "data that has changed since"))}


def _summary(request: Request, parts: dict[str, Part], forecast: float, actual: int | None) -> str:
    usual, history = parts[USUAL].amount, request.history
    notable = [item for item in parts.items() if item[0] != USUAL and abs(item[1].amount) > _NOTABLE * max(usual, 1)]
    notable.sort(key=lambda item: -abs(item[1].amount))
    reasons = [f"{detail.reason or name} ({number(amount, '+')})" for name, (amount, detail) in notable[:_MOST_REASONS]]
    time = f"{request.slot:%A %Y-%m-%d}" + f" at {request.slot:%H:%M}" * (history.step < DAY)
    trips = f"1 {history.noun.removesuffix('s')}" if forecast == 1 else f"{number(forecast)} {history.noun}"
    why = f"and little sets that apart from the usual {number(usual)}"
    if reasons:
        why = f"against a usual {number(usual)}, mainly because of {listing(reasons)}"
    said = f"As of {request.issued_at:%Y-%m-%d %H:%M}, {request.model.name} expect{'s' if actual is None else 'ed'}"
    sentence = f"{said} {trips} in {request.place} on {time}, {why}."
    if actual is None:
        return sentence
    stretch = history.session.value(
        f"SELECT stretch FROM slots_between({literal(request.slot)}, {literal(request.stop)})"
    )
    return f"{sentence} The real count was {actual:,}{', in a slot that a clock change lengthens' * (stretch > 1)}."


def _store(transaction: Transaction, rows: pl.DataFrame) -> None:
    """It replaces an earlier explanation of the same forecast, and the oldest make room."""
    transaction.session().register("explained", rows)
    earlier = transaction.select("explanations", {})
    others = f"FROM ({earlier}) ANTI JOIN explained USING (model, service, issued_at, area, slot)"
    both = f"{others} UNION ALL BY NAME SELECT *, staging.demand_setting() AS demand FROM explained"
    newest = f"dense_rank() OVER (ORDER BY explanation DESC) <= {KEPT}"
    transaction.put("explanations", {}, f"FROM ({both}) QUALIFY {newest} ORDER BY explanation, position")
