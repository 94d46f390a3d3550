"""`forecast --by`: a forecast summed over the areas that share an attribute, such as their borough."""

import logging
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.data.history import History
from taxiduck.forecasting.demand import totals
from taxiduck.forecasting.demand.predicting import PredictingModel
from taxiduck.forecasting.model import Model
from taxiduck.workspace import Session, Transaction, literal
from taxiduck.workspace.quoting import identifier
from taxiduck.workspace.stored_tables import Key

log = logging.getLogger(__name__)

_CHECKSUM = "md5(list((area, slot, forecast::DOUBLE) ORDER BY area)::VARCHAR)"


@dataclass(frozen=True)
class Grouping:
    attribute: str
    names: dict[str, str]
    """The group of each area that has a value."""

    @classmethod
    def by(cls, session: Session, asked: str) -> Self:
        """Upper and lower case are the same, as they are in SQL."""
        if not isinstance(asked, str):
            raise UsageError(f"--by takes the name of one column of `areas`, such as borough, not {asked!r}.")
        columns = map(identifier, session.sql("FROM areas").columns)
        values = (f"nullif({column}::VARCHAR, '') AS {column}" for column in columns)
        areas = session.frame(f"SELECT {', '.join(values)} FROM areas")
        choices = ", ".join(column.name for column in areas if column.count())
        attribute = next((name for name in areas.columns if name.lower() == asked.lower()), None)
        if attribute is None:
            raise UsageError(f"The areas have no attribute {asked!r}. Choose from: {choices}.")
        if not areas[attribute].count():
            raise TaxiduckError(
                f"No area has a {attribute}. Ingest a lookup table or shapes that give it, or choose from: {choices}."
            )
        pairs = zip(areas["area"], areas[attribute], strict=True)
        return cls(attribute, {area: name for area, name in pairs if name is not None})


def sum_groups(history: History, model: Model, rows: pl.DataFrame, grouping: Grouping) -> pl.DataFrame:
    """name, slot, forecast, p10, p90, issued_at and horizon, from the model's rows for areas, of any issues."""
    mean, is_alone = pl.col("forecast"), pl.len() == 1
    name = pl.col("area").replace_strict(grouping.names, default=None, return_dtype=pl.String)
    sums = rows.group_by("issued_at", "horizon", "slot", name=name).agg(
        mean.sum(),
        variance=(mean + pl.col("dispersion").fill_null(0) * mean**2).sum(),
        own_p10=pl.when(is_alone).then(pl.first("p10")),
        own_p90=pl.when(is_alone).then(pl.first("p90")),
    )
    if isinstance(model, PredictingModel):
        first, last, horizon = sums.select(pl.min("issued_at"), last=pl.max("issued_at"), to=pl.max("horizon")).row(0)
        spreads = model.group_spreads(history, first, last + history.step, horizon, grouping.names)
        sums = sums.join(spreads, ["name", "issued_at", "horizon"], "left", nulls_equal=True)
        p10, p90 = totals.count_interval(*(sums[name].to_numpy() for name in ("forecast", "variance", "slot_spread")))
    else:
        p10 = p90 = np.full(sums.height, np.nan)
    # A group of one area says what `forecasts` says of that area.
    interval = {
        name: pl.coalesce(f"own_{name}", pl.Series(values, dtype=pl.Float64, nan_to_null=True))
        for name, values in {"p10": p10, "p90": p90}.items()
    }
    sums = sums.with_columns(**interval).sort("issued_at", "slot", "name", nulls_last=True)
    return sums.select("name", "slot", "forecast", "p10", "p90", "issued_at", "horizon")


def issue_groups(
    transaction: Transaction, history: History, model: Model, rows: pl.DataFrame, grouping: Grouping
) -> pl.DataFrame:
    """Keep the groups of one issue's rows for areas. Returns the new rows of `forecast_groups`."""
    session = history.session
    session.register("area_rows", rows.select("area", "slot", "forecast"))
    session.register("group_rows", sum_groups(history, model, rows, grouping))
    key = {"model": model.name, "service": history.label, "attribute": grouping.attribute}
    groups = session.frame(f"""
        SELECT
            name, slot, forecast, p10, p90, {literal(grouping.attribute)} AS attribute, {literal(model.name)} AS model,
            issued_at, horizon, {literal(history.label)} AS service, {literal(model.version)}::INTEGER AS version,
            {literal(history.target)} AS target, checksum
        FROM group_rows
        JOIN (SELECT slot, {_CHECKSUM} AS checksum FROM area_rows GROUP BY slot) USING (slot)
        ORDER BY slot, name
    """)

    def store(latest: Transaction) -> None:
        """As in `forecasts`, the same issue's other slots stay."""
        latest.session().register("issued_groups", groups)
        others = f"""
            FROM ({latest.select("forecast_groups", key)})
            WHERE issued_at = {literal(groups["issued_at"][0])} AND slot NOT IN (SELECT slot FROM issued_groups)
        """
        issued = "SELECT *, staging.demand_setting() AS demand FROM issued_groups"
        latest.put("forecast_groups", key, f"{others} UNION ALL BY NAME {issued} ORDER BY slot, name")

    transaction.on_commit(store)
    return groups.drop("checksum")


def drop_stale_groups(transaction: Transaction, issue: Key) -> None:
    """Those that sum a forecast which this issue has changed, or which it has displaced from `latest_forecasts`."""
    if not transaction.keys("forecast_groups"):
        return
    service, issued_at = literal(issue["service"]), literal(issue["issued_at"])
    is_stale = f"""
        (
            issued_at = {issued_at} AND service = {service}
            AND checksum NOT IN (SELECT {_CHECKSUM} FROM ({transaction.select("forecasts", issue)}) GROUP BY slot)
        ) OR (
            issued_at < {issued_at} AND list_has_any(string_split(service, '+'), string_split({service}, '+'))
            AND (model, service, issued_at) NOT IN (SELECT (model, service, issued_at) FROM staging.latest_issues)
        )
    """
    of_model = {"model": issue["model"]}
    groups = transaction.select("forecast_groups", of_model)
    if stale := transaction.session().rows(f"SELECT DISTINCT attribute FROM ({groups}) WHERE {is_stale} ORDER BY 1"):
        transaction.delete("forecast_groups", of_model, where=is_stale)
        log.info(
            "The groups by %s of the forecast that this one replaces are gone. --by makes new ones.",
            " and by ".join(attribute for (attribute,) in stale),
        )
