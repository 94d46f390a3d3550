"""Which area, period and model a figure is about."""

from dataclasses import dataclass
from datetime import datetime

from taxiduck.areas.names import area_label, area_names, find_area
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import History, check_target, when
from taxiduck.models import BASELINES, OBSERVED_WEATHER, PICKUPS
from taxiduck.workspace import Session, literal


@dataclass(frozen=True)
class Selection:
    """As the user gave it. None asks for the default."""

    area: str | None = None
    model: str | None = None
    start: datetime | None = None
    to: datetime | None = None
    service: str | None = None
    target: str | None = None

    def __post_init__(self) -> None:
        if self.start and self.to and self.to <= self.start:
            raise UsageError(f"`to`, {when(self.to)}, must be after `start`, {when(self.start)}.")
        if self.target is not None:
            check_target(self.target)

    @property
    def in_period(self) -> str:
        return f"slot >= {literal(self.start or datetime.min)} AND slot < {literal(self.to or datetime.max)}"

    def history(self, session: Session) -> History:
        return History.of(session, self.service, self.target or PICKUPS)

    def place(self, session: Session) -> tuple[str, str]:
        """The SQL condition for the area, which is given by its id or its name, and its name for a title."""
        if self.area is None:
            return "true", "all areas"
        area = find_area(session, self.area)
        return f"area = {literal(area)}", area_label(area, area_names(session).get(area))

    def forecaster(self, session: Session, or_scored: bool) -> tuple[str | None, History]:
        """The model of the newest forecast, or else the best of the latest evaluation, and the counts it is about."""
        history = self.history(session)
        history.span()  # with no data at all, that is the thing to say
        candidates = session.rows(f"""
            SELECT model, service, target FROM (
                SELECT DISTINCT model, service, target, true AS is_issued, epoch(issued_at) AS recency, 0 AS rmse
                FROM latest_forecasts
                UNION ALL
                SELECT model, service, target, false, evaluation, rmse FROM scores WHERE n > 0 AND {or_scored}
            )
            -- No actuals match a sum of services that `demand` no longer has.
            WHERE service = {literal(history.label)} OR ({self.service is None} AND NOT contains(service, '+'))
            ORDER BY
                service <> {literal(history.label)}, is_issued DESC, recency DESC,
                ends_with(model, {literal(OBSERVED_WEATHER)}), list_contains({literal(list(BASELINES))}, model),
                rmse, model
        """)
        for model, service, target in candidates:
            if self.model in (None, model) and (target == history.target or (self.model and not self.target)):
                return model, History.of(session, self.service if service == history.label else service, target)
        if self.model is None:
            return None, history
        others = ", ".join(dict.fromkeys(f"{model} ({service} {target})" for model, service, target in candidates))
        commands = f"`forecast({self.model!r})`" + f" or `evaluate({self.model!r})`" * or_scored
        raise TaxiduckError(
            f"{self.model!r} has no such forecast to draw. Run {commands} first."
            + f" There are: {others}." * bool(others)
        )


def nothing_in(history: History, place: str) -> TaxiduckError:
    return TaxiduckError(f"There are no counts of {history.noun} for {place} in that period. {history.extent()}")
