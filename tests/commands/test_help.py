"""`taxiduck --help`: short, grouped by job, with one whole line for each command."""

import pkgutil
import re
from importlib import import_module

import click

from taxiduck import commands
from taxiduck.commands import main


def test_every_command_has_one_whole_line_under_its_job(cli):
    text = cli("--help", terminal_width=78).stdout  # what click gives a window of 80 columns
    jobs = dict(re.findall(r"^([A-Z][\w ]+):\n((?:  .*\n)+)", text, flags=re.M))
    del jobs["Options"]
    lines = [line.split(maxsplit=1) for job in jobs.values() for line in job.splitlines()]

    assert [*jobs] == ["New here", "Data", "Questions", "Forecasts", "Fleet", "Upkeep"]
    assert [name for name, *_ in lines] == [*main.commands]
    assert all(re.fullmatch(r"[A-Z].*[^.]\.", line) for _, line in lines)
    assert "  explain " in jobs["Forecasts"] and "  refresh " in jobs["Upkeep"]
    assert len(text.splitlines()) <= 50 and max(map(len, text.splitlines())) <= 80


def test_no_command_is_left_out():
    modules = [import_module(f"{commands.__name__}.{one.name}") for one in pkgutil.iter_modules(commands.__path__)]
    defined = {value for module in modules for value in vars(module).values() if isinstance(value, click.Command)}
    assert defined == set(main.commands.values())
