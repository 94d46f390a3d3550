"""What advice needs to know of a slot: the areas, the roads and the forecast. It is slow to load, so it can be kept."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import polars as pl

from taxiduck.dispatch.forecasts import check_destinations, check_model, importing_model, load_outlook, version_of
from taxiduck.dispatch.live.advice import LONGEST_WAIT_MINUTES
from taxiduck.dispatch.live.fare_times import Nearby
from taxiduck.dispatch.options import Options
from taxiduck.dispatch.outlook import Outlook
from taxiduck.dispatch.policies.base import Variant
from taxiduck.dispatch.roads import Roads
from taxiduck.dispatch.scenario import live_scenario
from taxiduck.dispatch.travel import Travel
from taxiduck.workspace import Session
from taxiduck.workspace.times import midnight


@dataclass(frozen=True)
class Conditions:
    slot: datetime
    areas: pl.Series  # the names behind the area indexes
    travel: Travel
    outlook: Outlook
    model: str
    version: int | None
    patience: timedelta | None = None

    @classmethod
    def load(
        cls,
        session: Session,
        roads: Roads,
        options: Options,
        variant: Variant,
        slot: datetime,
        occupied: pl.Series,
        patience: timedelta | None,
    ) -> "Conditions":
        for name in options.models:
            check_model(session, name, slot)
        check_destinations(session, options.destinations, slot)
        with importing_model(session, variant.model, slot):
            scenario = live_scenario(session, roads, slot, occupied)
        reach = max(variant.lookahead or 0, LONGEST_WAIT_MINUTES) + 1
        model, outlook = load_outlook(session, scenario, variant.model, reach, options.destinations, slot)
        return cls(slot, scenario.areas, scenario.travel, outlook, model, version_of(session, model), patience)

    def seconds(self, moment: datetime) -> int:
        """On the engine's clock."""
        return int((moment - midnight(self.slot.date())).total_seconds())

    @cached_property
    def nearby(self) -> Nearby:
        return Nearby.at(self.travel, self.seconds(self.slot), self.patience)
