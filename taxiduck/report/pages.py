"""A template, its scripts and its data as one HTML file."""

import base64
import gzip
import json
import math
import os
from datetime import date, datetime
from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Session
from taxiduck.workspace.files import replace_file

_ASSETS = files("taxiduck.report") / "assets"


def render(template: str, **values: object) -> bytes:
    """Every value is escaped. `asset(name)` puts one of our own scripts or style sheets in the page."""
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset), autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals.update(asset=lambda name: Markup(asset(name)), readable=readable)
    return environment.get_template(template).render(values).encode(errors="replace")


def asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def packed(content: bytes) -> str:
    """For the page's `unpack`."""
    return base64.b64encode(gzip.compress(content, compresslevel=4, mtime=0)).decode()


def as_json(data: object) -> bytes:
    return json.dumps(data, default=_plain, separators=(",", ":"), allow_nan=False).encode()


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Decimal) else readable(value)


def readable(value: Any) -> str:
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    if isinstance(value, bool | date | str | None):
        return "" if value is None else str(value)
    if isinstance(value, int) or abs(value) >= 1000:
        return f"{value:,.0f}"
    places = 2 - math.floor(math.log10(abs(value))) if value and math.isfinite(value) else 0
    return f"{value:.{min(max(places, 1), 6)}f}"


def write_page(session: Session, path: Path, content: bytes) -> None:
    if path.is_dir():
        raise TaxiduckError(f"{path} is a folder. Name a file, such as {path / 'report.html'}.")
    if any(Path(source.path) == path for source in session.manifest.sources):
        raise TaxiduckError(f"{path} is one of the workspace's sources. Choose another --output.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Web servers tell versions apart by the whole second, and would call a quick rewrite "not modified".
        earliest = int(path.stat().st_mtime) + 1 if path.exists() else 0
        replace_file(path, content)
        if path.stat().st_mtime < earliest:
            os.utime(path, (earliest, earliest))
    except OSError as error:
        raise TaxiduckError(f"{path} cannot be written: {error.strerror}. Choose another --output.") from None
