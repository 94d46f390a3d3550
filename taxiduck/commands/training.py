"""train and models."""

from typing import Any

import click

import taxiduck
from taxiduck.commands.shared import command, format_option, show, workspace
from taxiduck.models import DEFAULT_MODEL, DESTINATION_KINDS, DROPOFFS, MODELS, PICKUPS


def parse_settings(_context: click.Context, _parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE.")
    return {key.strip(): value for key, _, value in (pair.partition("=") for pair in pairs)}


@command()
@click.argument("model", default=DEFAULT_MODEL)
@click.option("--from", "start", metavar="TIME", help="Learn from here on. Default: the start of the data.")
@click.option("--until", metavar="TIME", help="Learn up to here, exclusive. Default: two weeks before the data ends.")
@click.option("--all", "use_all", is_flag=True, help="Learn from the last two weeks too.")
@click.option("--service", metavar="NAME", help="Forecast one service. Default: what `demand` sums.")
@click.option(
    "--target",
    type=click.Choice([PICKUPS, DROPOFFS]),
    default=PICKUPS,
    help="What to forecast. Default: pickups. A model of drop-offs is saved as KIND-dropoffs.",
)
@click.option("--min-daily", type=float, default=0, metavar="N", help="Keep only areas with N pickups a day or more.")
@click.option(
    "--horizon", type=int, metavar="N", help="Learn to forecast 1 to N steps ahead. Default: two days' worth."
)
@click.option("--name", metavar="NAME", help="Save it under this name. Default: its kind.")
@click.option("--seed", type=int, default=0, metavar="N", help="The same seed gives the same model. Default: 0.")
@click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", callback=parse_settings, help="Change a model's setting."
)
@click.option("--paper", is_flag=True, help="Start from the settings of the model's paper. --set overrides them.")
@click.option(
    "--search", type=int, metavar="N", help="Try N random settings on the period's last days, and keep the best."
)
@format_option
def train(model: str, format_: str, **options: Any) -> None:
    """Train a forecasting model, and save it as a new version.

    The last two weeks, or fewer days of a short history, are held back for `evaluate`, unless you give --until or
    --all. Earlier versions stay in the view `model_versions`, and their scores stay until the next `evaluate`.
    `taxiduck models MODEL` lists a model's settings and their defaults.

    Example: taxiduck train --until 2024-03-01 --set hidden=64
    """
    show(workspace().train(model, **options), format_)


train.epilog = (
    f"MODEL is one of: {', '.join(MODELS.own)}, or any other that `taxiduck models` lists. "
    f"The default is {DEFAULT_MODEL}. These predict where trips end: {', '.join(DESTINATION_KINDS)}."
)


@command()
@click.argument("kind", required=False)
@format_option
def models(kind: str | None, format_: str) -> None:
    """List the kinds of model, or one kind's settings.

    Each setting is shown with its default, the value that `train --paper` gives it, and the values that
    `train --search` tries. It needs no workspace.

    Example: taxiduck models autoencoder
    """
    show(taxiduck.Workspace.models(kind), format_)
