"""ensemble: the mean of several count-rnns and of boosting, which err in different ways."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from msgspec import Meta

from ..base import Floats, Panel, Progress, Weights
from ..features.smoothed_demand import SmoothedDemand
from ..nn.devices import CPU, reproducible
from ..settings import Share
from ..weights import SavedWeights
from . import boosting, count_rnn
from .boosting import Boosting
from .count_rnn import CountRnn
from .forecaster import PooledForecaster


@dataclass(frozen=True)
class Settings(count_rnn.Settings, boosting.Settings):
    networks: Annotated[int, Meta(gt=0, description="how many count-rnns")] = 2
    boosting_share: Annotated[Share, Meta(description="of the mean; the networks share the rest")] = 0.3
    device: Annotated[Literal["cpu", "auto"], Meta(description="cpu or auto: it always runs on the CPU")] = "cpu"


class Ensemble(PooledForecaster[Settings]):
    settings_type = Settings
    features = CountRnn.features
    quick_settings: ClassVar = CountRnn.quick_settings | Boosting.quick_settings

    def __init__(self, settings: Settings, networks: list[CountRnn], trees: Boosting) -> None:
        self.settings, self.networks, self.trees = settings, networks, trees
        self.is_pretrained = networks[0].is_pretrained

    @classmethod
    def fit_adjusted(cls, panel: Panel, settings: Settings, horizon: int, seed: int, progress: Progress) -> Self:
        def progress_of(member: int) -> Progress:
            return lambda done, total: progress(100 * member + 100 * done // total, 100 * (settings.networks + 1))

        with reproducible(seed, settings.threads, CPU):
            data = SmoothedDemand.fit(panel, settings.peers, CPU)
            networks = [CountRnn.fit_on(*data, settings, progress_of(n)) for n in range(settings.networks)]
            return cls(settings, networks, Boosting.fit_on(*data, settings, horizon, progress_of(settings.networks)))

    def history_slots(self, slots_per_day: int) -> int:
        return self.networks[0].history_slots(slots_per_day)

    def mean_and_shape(self, panel: Panel, origins: range, horizon: int) -> tuple[Floats, Floats]:
        with reproducible(0, self.settings.threads, CPU):
            # A network reads further back than the trees do.
            data = self.networks[0].demand(panel, origins, CPU)
            means, shapes = zip(
                *(network.distribution(data, origins, horizon) for network in self.networks), strict=True
            )
            boosted, _ = self.trees.distribution(data, origins, horizon)
        share = self.settings.boosting_share
        # The networks' dispersion follows the hour and the horizon, so it serves for the whole.
        return (1 - share) * np.mean(means, 0) + share * boosted, 1 / np.mean(np.reciprocal(shapes), 0)

    def own_weights(self) -> Weights:
        return self.trees.weights() | {
            f"{number}.{name}": values
            for number, network in enumerate(self.networks)
            for name, values in network.weights().items()
            if name.startswith("network.")
        }

    @classmethod
    def restore_own(cls, settings: Settings, saved: SavedWeights) -> Self:
        networks = [
            CountRnn.restore(settings, {name.removeprefix(f"{number}."): values for name, values in saved.items()})
            for number in range(settings.networks)
        ]
        return cls(settings, networks, Boosting.restore(settings, saved))
