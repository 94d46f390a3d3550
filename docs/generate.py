"""Writes what the manual takes from elsewhere. `make docs` runs it.

docs/reference comes from each command's --help and from the catalog's comments. Every measured figure comes from
benchmarks/results: in any page, the table NAME goes between the lines `<!-- table: NAME -->` and `<!-- end -->`.
"""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path

import click

import taxiduck
from benchmarks.tables import markdown
from taxiduck.commands import JOBS, command_name, main

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "docs" / "reference"
TABLE = re.compile(r"^(<!-- table: (\S+) -->\n).*?^(<!-- end -->)", flags=re.M | re.S)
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
        "`make docs` writes this page from `--help`. To change it, edit `taxiduck/commands/`. `--help` itself also "
        "lists the models, the policies and the kinds of areas.",
        "\n".join(f"- {job}: {_contents(map(command_name, commands))}" for job, commands in JOBS.items()),
        f"```text\n{root.get_help()}\n```",
    ]
    for name in main.list_commands(root):
        parts += [f"## {name}", f"```text\n{_help(click.Context(main.commands[name], root, name))}\n```"]
    return "\n\n".join(parts) + "\n"


def _help(context: click.Context) -> str:
    """Without the epilog, which lists what is registered, so that a new model or policy changes no page."""
    formatter, command = context.make_formatter(), context.command
    for write in (command.format_usage, command.format_help_text, command.format_options):
        write(context, formatter)
    return formatter.getvalue().rstrip("\n")


def views_page() -> str:
    with tempfile.TemporaryDirectory() as folder:
        objects = taxiduck.init(Path(folder) / "empty").sql(_CATALOG).rows()
    views = [(name, comment, columns) for kind, name, comment, columns in objects if kind == "view"]
    parts = [
        "# Views and macros",
        "`make docs` writes this page from the catalog's comments. To change it, edit the headers in `sql/`. "
        "The [guide for analysts](../guides/analysts.md) has recipes.",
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


def with_tables(page: str) -> str:
    return TABLE.sub(lambda found: f"{found[1]}{markdown(found[2])}\n{found[3]}", page)


def all_pages() -> list[Path]:
    return [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


PAGES = {"commands.md": commands_page, "views.md": views_page}

if __name__ == "__main__":
    for filename, page in PAGES.items():
        (REFERENCE / filename).write_text(page(), encoding="utf-8")
    for path in all_pages():
        path.write_text(with_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
