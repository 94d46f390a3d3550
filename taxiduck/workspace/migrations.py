"""Manifests of earlier formats, brought up to date in memory. The next commit saves the result."""

import re
from datetime import datetime
from typing import Any

from taxiduck.workspace.stored_tables import encode_key

FORMAT = 3

Document = dict[str, Any]


def migrate(document: Document) -> Document:
    for number, upgrade in {1: _from_format_1, 2: _from_format_2}.items():
        if document["format"] == number:
            document = upgrade(document) | {"format": number + 1}
    return document


def _from_format_1(document: Document) -> Document:
    """Each saved model becomes a version, and the keys of results name their fields. No stored file changes."""
    models = document.pop("models")
    numbers = {name: number for number, name in enumerate(models, start=1)}
    versions = [
        {**model, "number": numbers[name], "name": name.removesuffix(" (previous)"), "metadata": model["facts"]}
        for name, model in models.items()
    ]
    tables = {
        table: {_key_from_format_1(table, key, numbers): path for key, path in parts.items()}
        for table, parts in document["tables"].items()
    }
    counters = document["counters"] | {"model_version": len(versions)}
    return document | {"versions": versions, "model_names": numbers, "tables": tables, "counters": counters}


def _key_from_format_1(table: str, key: str, versions: dict[str, int]) -> str:
    if table == "live_moves":
        return encode_key({})
    if match := re.fullmatch(r"model-(.+)", key):
        # Training a model dropped these results, so they are those of the model that has the name.
        version = versions.get(match[1]) or versions.get(match[1].removesuffix(" (sample)"))
        # A search stayed under its name when refresh replaced the model, so whose it is cannot then be told.
        is_unknown = table == "searches" and f"{match[1]} (previous)" in versions
        is_versioned = version and not (table.startswith("study_") or is_unknown)
        return encode_key({"model": match[1], "version": version} if is_versioned else {"model": match[1]})
    if table.startswith("forecast") and (match := re.fullmatch(r"(\d{8}-\d{4})-(.+)", key)):
        return encode_key({"issued_at": datetime.strptime(match[1], "%Y%m%d-%H%M"), "model": match[2]})
    if match := re.fullmatch(r"run-(\d+)", key):
        return encode_key({"run": int(match[1])})
    if match := re.fullmatch(r"every-(\w+)-q(\d+)-(.+)", key):
        return encode_key({"service": match[3], "step": match[1], "q": int(match[2])})
    return key


def _from_format_2(document: Document) -> Document:
    """Its models know areas by their ids as written. The other new fields have defaults."""
    layout = document["layout"]
    return document | {"layout": layout | {"ids_as_written": layout["code_type"] == "VARCHAR"}}
