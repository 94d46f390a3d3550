"""`models`: the kinds of model and their settings, described from their own source."""

import ast
import inspect
import re
from importlib.util import find_spec
from pathlib import Path

import polars as pl

from taxiduck.errors import UsageError
from taxiduck.forecasting.search_space import search_space
from taxiduck.forecasting.settings import any_class, default_settings
from taxiduck.models import DESTINATION_AVERAGE, DESTINATION_KINDS, DESTINATION_MODELS, MODELS

_PAPERS = {
    "Xu et al. 2018": (
        "lstm",
        "lstm-mdn",
        "lstm-mdn-conditional",
        "feedforward",
        "destination-mdn",
        DESTINATION_AVERAGE,
    ),
    "Ishiguro et al. 2018": ("autoencoder",),
    "Zhao et al. 2016": ("markov", "lzw", "area-mlp", "by-predictability"),
}
_KINDS = (*MODELS, *DESTINATION_KINDS)
_COMMENTED_FIELD = re.compile(r"^ +(\w+): [^#\n]+ # (.+)$", re.MULTILINE)
_MOST_VALUES_SHOWN = 8


def list_kinds() -> pl.DataFrame:
    families = {kind: paper for paper, kinds in _PAPERS.items() for kind in kinds}
    return pl.DataFrame(
        [{"kind": kind, "family": families.get(kind, "taxiduck"), "summary": _summary(kind)} for kind in _KINDS]
    )


def list_settings(kind: str) -> pl.DataFrame:
    if kind not in _KINDS:
        raise UsageError(f"There is no kind of model {kind!r}. Choose from: {', '.join(_KINDS)}.")
    columns = dict.fromkeys(("setting", "default", "paper", "searched", "meaning"), pl.String)
    if kind == DESTINATION_AVERAGE:
        return pl.DataFrame(schema=columns)
    settings_type, paper = any_class(kind).settings_type, any_class(kind).paper_settings
    meanings, space = _meanings(settings_type), search_space(kind, settings_type()) if kind in MODELS else {}
    rows = [
        (name, _text(default), _text(paper.get(name)), _values([*space.get(name, ())]), meanings.get(name))
        for name, default in default_settings(kind).items()
    ]
    return pl.DataFrame(rows, schema=columns, orient="row")


def _summary(kind: str) -> str:
    """The first line of its module's docstring. Importing the module would bring torch."""
    module = f"models.{(MODELS | DESTINATION_MODELS).get(kind, '').partition(':')[0]}"
    spec = find_spec("taxiduck." + ("forecasting.destinations.average" if kind == DESTINATION_AVERAGE else module))
    source = Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else ""
    return (ast.get_docstring(ast.parse(source)) or "").partition("\n")[0].removeprefix(f"{kind}: ")


def _meanings(settings_type: type) -> dict[str, str]:
    """The comment beside each field."""
    sources = (inspect.getsource(parent) for parent in reversed(settings_type.__mro__[:-1]))
    return {name: meaning for source in sources for name, meaning in _COMMENTED_FIELD.findall(source)}


def _text(value: object) -> str | None:
    """As it is typed after --set."""
    return None if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _values(values: list[object]) -> str | None:
    if len(values) > _MOST_VALUES_SHOWN:
        return f"{values[0]} to {values[-1]}"
    return " ".join(map(str, values)) or None
