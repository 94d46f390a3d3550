"""Writes docs/reference from each command's --help and from the catalog's comments. `make docs` runs it."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import click

import taxiduck
from taxiduck.commands import main

REFERENCE = Path(__file__).parent / "reference"
WIDTH = 100

# A view's columns and a macro's parameters, each in its own order.
_CATALOG = """
    SELECT 'view' AS kind, view_name AS name, any_value(view.comment),
        list([column_name, data_type, col.comment] ORDER BY column_index)
    FROM duckdb_views() AS view JOIN duckdb_columns() AS col ON table_oid = view_oid
    WHERE view.schema_name = 'main' AND NOT view.internal
    GROUP BY view_name
    UNION ALL
    SELECT function_type, function_name, comment, [parameters]
    FROM duckdb_functions()
    WHERE schema_name = 'main' AND NOT internal AND comment IS NOT NULL
    ORDER BY name
"""


def commands_page() -> str:
    root = click.Context(main, info_name="taxiduck", terminal_width=WIDTH, **main.context_settings)
    parts = [
        "# Commands",
        "`make docs` writes this page from `--help`. To change it, edit `taxiduck/commands/`.",
        _contents(main.list_commands(root)),
        f"```text\n{root.get_help()}\n```",
    ]
    for name in main.list_commands(root):
        context = click.Context(main.commands[name], info_name=name, parent=root)
        parts += [f"## {name}", f"```text\n{context.get_help()}\n```"]
    return "\n\n".join(parts) + "\n"


def views_page() -> str:
    with tempfile.TemporaryDirectory() as folder:
        objects = taxiduck.init(Path(folder) / "empty").sql(_CATALOG).rows()
    views = [(name, comment, columns) for kind, name, comment, columns in objects if kind == "view"]
    parts = [
        "# Views and macros",
        "`make docs` writes this page from the catalog's comments. To change it, edit the headers in `sql/`. "
        "The [guide for analysts](../analysts.md) has recipes.",
        _contents(["macros", *(name for name, _, _ in views)]),
        "## Macros",
        _table(
            ["Macro", "Returns", "Meaning"],
            (
                [
                    f"`{name}({', '.join(parameters[0])})`",
                    "A table" if kind == "table_macro" else "A value",
                    _text(said),
                ]
                for kind, name, said, parameters in objects
                if kind != "view"
            ),
        ),
    ]
    for name, comment, columns in views:
        rows = ([f"`{column}`", type_, _text(meaning)] for column, type_, meaning in columns)
        parts += [f"## {name}", _text(comment).replace(" Grain: ", "\n\nGrain: ")]
        parts.append(_table(["Column", "Type", "Meaning"], rows))
    return "\n\n".join(parts) + "\n"


def _contents(names: Iterable[str]) -> str:
    return " ·\n".join(f"[{name}](#{name})" for name in names)


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _text(comment: str | None) -> str:
    """Outside backticks, a formula's * and < would be read as markup."""
    return re.sub(r"`[^`]*`|([*<])", lambda found: f"\\{found[1]}" if found[1] else found[0], comment or "")


PAGES = {"commands.md": commands_page, "views.md": views_page}

if __name__ == "__main__":
    for filename, page in PAGES.items():
        (REFERENCE / filename).write_text(page(), encoding="utf-8")
