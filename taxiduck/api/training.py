"""Training. The work is imported on use, since it brings Polars and torch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from taxiduck.api.base import Time, WorkspaceBase, local_time
from taxiduck.models import DEFAULT_MODEL, DESTINATION_KINDS

if TYPE_CHECKING:
    import polars as pl


class TrainingJobs(WorkspaceBase):
    def train(
        self,
        model: str = DEFAULT_MODEL,
        *,
        start: Time | None = None,
        until: Time | None = None,
        use_all: bool = False,
        service: str | None = None,
        min_daily: float = 0,
        horizon: int | None = None,
        name: str | None = None,
        seed: int = 0,
        settings: Mapping[str, object] | None = None,
        paper: bool = False,
        search: int | None = None,
    ) -> pl.DataFrame:
        """Train a kind of model on the demand from `start` up to `until`, save it, and describe it in one row.

        With neither `until` nor `use_all`, the last two weeks are held back for `evaluate`. `paper` starts from
        the settings of the model's paper. `search` tries that many random settings and keeps the best; those in
        `settings` stay fixed. A destination model learns from flows, and fills `predicted_destinations`.
        """
        if model in DESTINATION_KINDS:
            from taxiduck.forecasting.destinations.training import train
        else:
            from taxiduck.forecasting.training import train

        with self.store.write() as transaction:
            return train(
                transaction,
                model,
                start=local_time(start, transaction),
                until=local_time(until, transaction),
                use_all=use_all,
                service=service,
                min_daily=min_daily,
                horizon=horizon,
                name=model if name is None else name,
                seed=seed,
                changes={**({"preset": "paper"} if paper else {}), **(settings or {})},
                trials=search,
            )

    @staticmethod
    def models(kind: str | None = None) -> pl.DataFrame:
        """The kinds of model that `train` takes, or one kind's settings."""
        from taxiduck.forecasting.kinds import list_kinds, list_settings

        return list_kinds() if kind is None else list_settings(kind)
