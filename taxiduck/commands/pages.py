"""report and map."""

from pathlib import Path

import click

from taxiduck.commands.shared import command, invocation, workspace
from taxiduck.errors import UsageError

_HTML = (".html", ".htm")


@command()
@click.option("--output", metavar="FILE", help="A name that ends in .html. Default: report.html in the workspace.")
def report(output: str | None) -> None:
    """Write a report: one HTML file that opens offline.

    It says how good the forecast is, where it fails and what dispatch would gain, and shows the SQL behind each figure.

    Example: taxiduck report --output october.html
    """
    if output and Path(output).suffix.lower() not in ("", *_HTML) and not Path(output).is_dir():
        raise UsageError(f"{output}: a report is HTML, so the name must end in .html.")
    _name(workspace().report(output))


@command("map")
@click.option("--output", metavar="DIR", help="Default: map in the workspace.")
@click.option("--model", metavar="NAME", help="Whose latest forecast to show. Default: the newest of any model.")
def map_(output: str | None, model: str | None) -> None:
    """Write the drivers' map of the pickups expected.

    DIR/index.html opens as a file, or from any static web server, and keeps itself current. DIR/forecast.geojson has
    the same forecast for QGIS or kepler.gl.

    Example: taxiduck map --output /var/www/taxis
    """
    from taxiduck.exports.files import ENDINGS

    if output and Path(output).suffix.lower() in (*ENDINGS, *_HTML) and not Path(output).is_dir():
        raise UsageError(
            f"{output}: a map is a folder of files. Name a folder, such as {Path(output).with_suffix('')}."
        )
    _name(workspace().map(output, model=model))


def _name(path: Path) -> None:
    if not invocation().quiet:
        click.echo(path)
