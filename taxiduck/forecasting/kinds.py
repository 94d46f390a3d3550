"""`models`: the kinds of model and their settings, described from their own source."""

import ast
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import polars as pl

from taxiduck.forecasting.search_space import search_space
from taxiduck.forecasting.settings import any_class, check_kind, default_settings
from taxiduck.models import DESTINATION_AVERAGE, DESTINATION_KINDS, DESTINATION_MODELS, MODELS
from taxiduck.models.settings import descriptions

_CITATION = re.compile(r"(\w+ et al\.) \(?(\d{4})")
_MOST_VALUES_SHOWN = 8
# It is written in SQL, so it has no module to describe it.
_AVERAGE_DOCSTRING = "the same slot of the five weeks before, smoothed. It needs no training.\nXu et al. 2018"


def list_kinds() -> pl.DataFrame:
    return pl.DataFrame([_describe(kind) for kind in (*MODELS, *DESTINATION_KINDS)])


def list_settings(kind: str) -> pl.DataFrame:
    check_kind(kind)
    columns = dict.fromkeys(("setting", "default", "paper", "searched", "meaning"), pl.String)
    if kind == DESTINATION_AVERAGE:
        return pl.DataFrame(schema=columns)
    settings_type, paper = any_class(kind).settings_type, any_class(kind).paper_settings
    meanings, space = descriptions(settings_type), search_space(kind, settings_type()) if kind in MODELS else {}
    rows = [
        (name, _text(default), _text(paper.get(name)), _values([*space.get(name, ())]), meanings.get(name))
        for name, default in default_settings(kind).items()
    ]
    return pl.DataFrame(rows, schema=columns, orient="row")


def _describe(kind: str) -> dict[str, str]:
    """The summary is the first line of its module's docstring. The family is the paper that it or its folder cites."""
    if kind == DESTINATION_AVERAGE:
        own, folder = _AVERAGE_DOCSTRING, ""
    elif not isinstance(entry := DESTINATION_MODELS.get(kind) or MODELS[kind], str):
        summary = (entry.__doc__ or "").strip().partition("\n")[0]
        return {"kind": kind, "family": entry.__module__.partition(".")[0], "summary": summary}
    else:
        module = "taxiduck.models." + entry.partition(":")[0]
        own, folder = _docstring(module), _docstring(module.rpartition(".")[0])
    paper = _CITATION.search(folder) or _CITATION.search(own)
    summary = own.partition("\n")[0].removeprefix(f"{kind}: ")
    return {"kind": kind, "family": " ".join(paper.groups()) if paper else "taxiduck", "summary": summary}


def _docstring(module: str) -> str:
    """Read from the source, since importing a model would bring torch."""
    if module in sys.modules:
        return sys.modules[module].__doc__ or ""
    spec = find_spec(module)
    source = Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else ""
    return ast.get_docstring(ast.parse(source)) or ""


def _text(value: object) -> str | None:
    """As it is typed after --set."""
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _values(values: list[object]) -> str | None:
    if len(values) > _MOST_VALUES_SHOWN:
        return f"{values[0]} to {values[-1]}"
    return " ".join(map(str, values)) or None
