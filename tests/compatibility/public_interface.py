"""Lists all that a program can rely on, one fact to a line. Each release's list is frozen in releases/.

To freeze a release, run this on its commit:

    python tests/compatibility/public_interface.py > tests/compatibility/releases/COMMIT/interface.txt
"""

import dataclasses
import importlib
import inspect
import tempfile
from pathlib import Path

import click

import taxiduck
from taxiduck.commands import main

# The modules that the manual names. All that they define is public.
MODULES = [
    "taxiduck.errors",
    "taxiduck.models.base",
    "taxiduck.areas.scheme",
    "taxiduck.ingest.reading",
    "taxiduck.ingest.rollup",
    "taxiduck.ingest.table",
    "taxiduck.dispatch.state",
    "taxiduck.dispatch.policies.base",
    "taxiduck.dispatch.policies.nearest",
    "taxiduck.workspace.store",
]
NAMES = {
    "taxiduck": taxiduck.__all__,
    "taxiduck.areas": ["AreaScheme", "CellScheme", "Place", "SCHEMES", "outlines"],
    "taxiduck.commands": ["main"],
    "taxiduck.dispatch.policies": ["BasePolicy", "POLICIES"],
    "taxiduck.ingest.layouts": ["LAYOUTS"],
    "taxiduck.ingest.table": ["Table"],
    "taxiduck.models": ["MODELS"],
}
REGISTRIES = ("MODELS", "POLICIES", "SCHEMES")
# A manifest holds the SQL that reads each source, so the macros that this can call are part of the stored format.
STORED_MACROS = """
    area_text cell_degrees flat_km from_epoch geohash_from_text grid_degrees is_count is_time payment_code read_id
    read_instant read_iso read_number seconds_after
"""


def commands():
    for name, command in {"taxiduck": main, **main.commands}.items():
        yield f"command {name}"
        arguments = [parameter for parameter in command.params if isinstance(parameter, click.Argument)]
        for position, argument in enumerate(arguments):
            yield f"command {name}: argument {position}"
            yield from [f"command {name}: argument {position} is optional"] * (not argument.required)
        for parameter in command.params:
            for choice in getattr(parameter.type, "choices", ()):
                yield f"command {name}: {parameter.opts[0]} takes {choice}"
            for flag in [*parameter.opts, *parameter.secondary_opts] if parameter not in arguments else ():
                yield f"command {name}: {flag} {'alone' if parameter.is_flag else 'VALUE'}"
                yield from [f"command {name}: {flag} repeats"] * parameter.multiple


def model_settings():
    for kind in taxiduck.Workspace.models()["kind"]:
        yield f"model {kind}"
        yield from (f"model {kind}: --set {setting}" for setting in taxiduck.Workspace.models(kind)["setting"])


def signature(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        where = parameter.kind.description
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            where = f"at {position}"
        yield f"python {path}({parameter.name}) {where}"
        yield from [f"python {path}({parameter.name}) is optional"] * (parameter.default is not parameter.empty)


def python_object(path, thing):
    yield f"python {path}"
    if inspect.isfunction(thing) or inspect.ismethod(thing):
        yield from signature(path, thing)
    elif inspect.isclass(thing) and thing.__module__.startswith("taxiduck"):
        if inspect.isfunction(thing.__init__) and not getattr(thing, "_is_protocol", False):
            yield from signature(path, thing.__init__)
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        own = [parent for parent in thing.__mro__ if parent.__module__.startswith("taxiduck")]
        for name in {*fields, *(name for parent in own for name in vars(parent))}:
            if not name.startswith("_"):
                yield from python_object(f"{path}.{name}", None if name in fields else getattr(thing, name))


def imports():
    for module_name in {*MODULES, *NAMES}:
        module = importlib.import_module(module_name)
        source = inspect.getsource(module) if module_name in MODULES else ""
        defined = [
            name
            for name, thing in vars(module).items()
            if name != "log" and not name.startswith("_")
            if f"\n{name} = " in source or (source and getattr(thing, "__module__", None) == module_name)
        ]
        for name in {*defined, *getattr(module, "__all__", ()), *NAMES.get(module_name, ())}:
            if hasattr(module, name):
                yield from python_object(f"{module_name}.{name}", getattr(module, name))
            if name in REGISTRIES:
                yield from (f"python {module_name}.{name}[{key}]" for key in getattr(module, name))


def views_and_macros():
    with tempfile.TemporaryDirectory() as folder:
        empty = taxiduck.init(Path(folder) / "empty")
        columns = empty.sql("""
            SELECT table_name, column_index, column_name, data_type FROM duckdb_columns()
            WHERE NOT internal AND (schema_name = 'main' OR table_name = 'weather_versions')
        """)
        macros = empty.sql("SELECT schema_name, function_name, parameters FROM duckdb_functions() WHERE NOT internal")
    yield from (f"view {view}: column {position} is {name} {type_}" for view, position, name, type_ in columns.rows())
    for schema, name, parameters in macros.rows():
        if schema == "main":
            yield f"macro {name}({', '.join(parameters)})"
        elif name in STORED_MACROS.split():
            yield f"macro {schema}.{name} takes {len(parameters)}"


def public_interface():
    return {*commands(), *model_settings(), *imports(), *views_and_macros()}


if __name__ == "__main__":
    print("\n".join(sorted(public_interface())))
