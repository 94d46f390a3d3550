"""Train the shared network on the files in DATA, which pretraining/sources.py names."""

from collections.abc import Callable, Iterator
from itertools import islice, repeat
from pathlib import Path

import click
import numpy as np
import safetensors.numpy
import torch
from numpy.random import Generator

from benchmarks.accuracy.cache import cached, fingerprint
from benchmarks.measure import ROOT, data_argument
from pretraining.examples import Examples, draw_examples
from pretraining.sources import SOURCES, TIMEZONES, Source, left_out, provenance
from pretraining.synthetic_cities import synthetic_city
from taxiduck.models.base import Panel
from taxiduck.models.features.channels import Channels
from taxiduck.models.features.relative_demand import Batch
from taxiduck.models.nn.devices import CPU, reproducible
from taxiduck.models.nn.training import TrainingSettings, train
from taxiduck.models.pooled.count_rnn import loss
from taxiduck.models.pooled.network import SharedNetwork
from taxiduck.models.pooled.pretrained import SHIPPED
from taxiduck.models.weights import network_weights
from taxiduck.progress import progress_bar

_BATCH = 256
_CHECKED_WINDOWS = 6000
_OUTLIERS = 0.03
_HORIZON_WEIGHTS = torch.tensor([1, 1.5])  # of the next step and a further one, against those of `train`
_SYNTHETIC_STRETCHES, _STRETCHES_OF_A_CITY = 1800, 4
_MADE_BY = [
    *(ROOT / "pretraining" / name for name in ("examples.py", "sources.py", "synthetic_cities.py", "variations.py")),
    *(ROOT / "models" / name for name in ("features", "pooled/count_rnn.py", "pooled/windows.py")),
]


def real_examples(source: Source, data: Path, seed: int) -> Examples:
    key = source, left_out(source.city), fingerprint(sorted(data.glob(source.files)))
    return _examples(source.name, key, lambda _: repeat(source.load(data)), source.stretches, seed)


def synthetic_examples(seed: int) -> Examples:
    def cities(random: Generator) -> Iterator[Panel]:
        while True:
            yield from repeat(synthetic_city(random), _STRETCHES_OF_A_CITY)

    return _examples("synthetic", _STRETCHES_OF_A_CITY, cities, _SYNTHETIC_STRETCHES, seed)


def _examples(
    name: str, key: object, panels: Callable[[Generator], Iterator[Panel]], stretches: int, seed: int
) -> Examples:
    """They are kept in the scratch folder, since weights that leave out another city draw on them too."""

    def draw(folder: Path) -> None:
        random = np.random.default_rng([seed, *name.encode()])
        drawn = filter(None, map(draw_examples, panels(random), repeat(random)))
        with reproducible(int(random.integers(2**31)), 1, CPU):
            torch.save(Examples.joined([*islice(drawn, stretches)]), folder / "examples.pt")

    folder = cached(f"pretraining/{name}-examples", (key, stretches, seed, fingerprint(_MADE_BY)), draw)
    with torch.serialization.safe_globals([Examples, Batch, Channels]):
        examples: Examples = torch.load(folder / "examples.pt", mmap=True)
    return examples


def pretrain(examples: Examples, steps: int) -> SharedNetwork:
    settings = TrainingSettings(
        steps=steps, learning_rate=0.003, weight_decay=0.2, averaging=0.997, check_every=1000, patience=steps
    )
    # These only guard against divergence. The settings were chosen on cities that were left out.
    checked = examples.take(torch.randint(len(examples.actuals), (_CHECKED_WINDOWS,)))

    def batch_loss(network: SharedNetwork) -> torch.Tensor:
        batch, actuals, weights = examples.take(torch.randint(len(examples.actuals), (_BATCH,)))
        # The few busiest series would otherwise decide most of the gradient.
        weights = _HORIZON_WEIGHTS * weights / (1 + batch.candidates["regression"] / 200).sqrt()
        return loss(network, batch, actuals, weights, settings.precision, _OUTLIERS)

    with progress_bar(steps, "training") as bar:
        network, _ = train(
            SharedNetwork(),
            batch_loss,
            lambda network: loss(network, *checked, "float32", _OUTLIERS),
            settings,
            lambda done, total: bar.update(1),
        )
    return network


@click.command(help=__doc__)
@data_argument
@click.option("--without", type=click.Choice(list(TIMEZONES)), help="Leave this city out, so that it can be a test.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Default: the package's own file.")
@click.option("--steps", type=click.IntRange(1), default=20_000, help="Training steps.")
@click.option("--seed", type=int, default=0)
def main(data: Path, without: str | None, output: Path | None, steps: int, seed: int) -> None:
    if without and not output:
        raise click.UsageError("--without needs --output, or it would replace the package's weights.")
    sources = [source for source in SOURCES if source.city != without]
    examples = Examples.joined([*(real_examples(source, data, seed) for source in sources), synthetic_examples(seed)])
    with reproducible(seed, 1, CPU):
        network = pretrain(examples, steps)
    output = output or SHIPPED
    output.parent.mkdir(parents=True, exist_ok=True)
    safetensors.numpy.save_file(network_weights(network), output, provenance(sources))


if __name__ == "__main__":
    main()
