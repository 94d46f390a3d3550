"""The reasons for a forecast."""

from __future__ import annotations

from numbers import Integral
from typing import TYPE_CHECKING

from taxiduck.api.arguments import Time, checked, local_time
from taxiduck.api.methods.base import Methods

if TYPE_CHECKING:
    import polars as pl


class Explaining(Methods):
    def explain(
        self,
        area: str | int,
        slot: Time | None = None,
        *,
        model: str | None = None,
        at: Time | None = None,
        service: str | None = None,
    ) -> pl.DataFrame:
        """Split one area's forecast into parts that add up to it, and return the rows that this adds to `explanations`.

        `area` is an id or a name. By default it explains the first slot of the latest forecast. A slot that no issued
        forecast has is explained as it would have been forecast at `at`, or else as late as the data allows.
        """
        from taxiduck.forecasting.explaining.explanation import explain

        area = str(checked(area, str | Integral, "area", "an area's id or name"))
        model, service = (checked(name, str | None, "A model or a service", "a name") for name in (model, service))
        with self.store.job() as job:
            return explain(job, area, local_time(slot, job), model, local_time(at, job), service)
