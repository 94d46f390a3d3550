"""Our own parsers, fed near-valid and wild input. Only a TaxiduckError may come out.

TAXIDUCK_FUZZ multiplies the number of examples.
"""

import json
import os
from contextlib import suppress
from datetime import date
from functools import reduce

import click
import pytest
import tomlkit
from hypothesis import given, settings
from hypothesis import strategies as st

import taxiduck
from support import steady_trips, write
from taxiduck.areas import parse_scheme
from taxiduck.commands.sources import _parse_map
from taxiduck.commands.training import parse_settings
from taxiduck.dispatch.files.live import read_fleet
from taxiduck.dispatch.files.places import Places
from taxiduck.forecasting.settings import build_settings, default_settings
from taxiduck.ingest.downloads.remote_files import parse_request
from taxiduck.ingest.options import FIELDS, checked_options
from taxiduck.tables.dialect import sniff
from taxiduck.workspace import refresh_settings
from taxiduck.workspace import settings as workspace_settings
from taxiduck.workspace.times import format_duration, parse_duration, parse_time
from taxiduck.workspace.validation import setting_forms

refusal = suppress(taxiduck.TaxiduckError)


def examples(count):
    return settings(max_examples=count * int(os.environ.get("TAXIDUCK_FUZZ", "1")))


def mixtures(*pieces, most=5):
    """Text joined from pieces that the parser knows, awkward ones, and anything."""
    piece = st.sampled_from(pieces) | st.sampled_from([*pieces, *AWKWARD]) | st.text(max_size=2)
    return st.lists(piece, max_size=most).map("".join)


AWKWARD = ["", " ", "0", "-1", "²", "٣", "nan", "inf", "1e999", "9" * 30, "9" * 5000, "\0", "\n", "'", '"', "~", "/"]
WORDS = mixtures("1", "7d", "1h", "GB", "auto", "never", "US", "-NY", "UTC", "zone", "http://127.0.0.1", most=3)
SCALARS = WORDS | st.booleans() | st.integers() | st.floats()


def nested(scalars, keys):
    def deeper(inner):
        return st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(keys), inner, max_size=2)

    return st.recursive(scalars, deeper, max_leaves=3)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    city = taxiduck.init(folder / "city", step="1h")
    city.ingest(write(folder / "a.parquet", steady_trips("2024-01-01", "2024-01-02")))
    return city


@examples(100)
@given(mixtures("1", "10", "999999", ".5", "w", "d", "h", "min", "m", "s", most=3))
def test_durations(text):
    with refusal:
        duration = parse_duration(text)
        assert parse_duration(format_duration(duration)) == duration
        workspace_settings.check_step(duration)


@examples(100)
@given(
    st.sampled_from(["", "2024-03-10", "1970-01-01", "2099-12-31", "0001-01-01", "9999-12-31", "2024-W01"]),
    mixtures("T", " 02:30", "23:59:60", "24:00", ".5", "Z", "+23:59", "-05:00", "now", most=3),
    st.sampled_from([None, "America/New_York"]),
)
def test_times(day, rest, timezone):
    with refusal:
        assert parse_time(day + rest, timezone).tzinfo is None


@examples(150)
@given(
    st.dictionaries(
        st.sampled_from(
            [*setting_forms(workspace_settings.Settings), "format", "stepp"]
            + [f"refresh.{key}" for key in setting_forms(refresh_settings.RefreshSettings)]
        ),
        nested(SCALARS | st.dates(), ["path", "map", "service", "latency", "x"]),
        max_size=2,
    ),
    st.just(b"") | st.binary(max_size=4),
)
def test_settings(small, values, junk):
    folder = small.path.parent
    lines = [tomlkit.dumps({"x": [value, 0]}).replace("x = [", f"{key} = ", 1)[:-5] for key, value in values.items()]
    (folder / "taxiduck.toml").write_bytes("\n".join([*lines, ""]).encode() + junk)
    with refusal:
        _ = workspace_settings.read_settings(folder).refresh


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000, "retries = " + "9" * 5000, "refresh.drift = " + "9" * 400], ids=range(3)
)
def test_settings_beyond_pythons_limits(tmp_path, text):
    (tmp_path / "taxiduck.toml").write_text(text)
    with pytest.raises(taxiduck.TaxiduckError):
        _ = workspace_settings.read_settings(tmp_path).refresh


def _places(node, place=()):
    children = node.items() if isinstance(node, dict) else enumerate(node[:1]) if isinstance(node, list) else []
    for key, child in children:
        yield (*place, key)
        yield from _places(child, (*place, key))


@examples(60)
@given(st.data(), nested(SCALARS | st.none(), ["id", "x"]), st.booleans())
def test_a_manifest_with_one_value_wrong_or_missing(small, data, wrong, is_missing):
    path = small.path / "manifest.json"
    intact = path.read_text()
    document = json.loads(intact)
    *way, last = data.draw(st.sampled_from(list(_places(document))))
    parent = reduce(lambda node, key: node[key], way, document)
    if is_missing:
        del parent[last]
    else:
        parent[last] = wrong
    path.write_text(json.dumps(document))
    try:
        with refusal:
            taxiduck.open(small.path).store.damaged_files()
    finally:
        path.write_text(intact)


@examples(100)
@given(
    st.sampled_from(["", "zone", "given:", "geohash:", "grid:", "polygons:"]),
    mixtures("5", "13", "500", ".", "m", "km", ":", "#", "a.json", most=3),
)
def test_area_specs(kind, rest):
    with refusal:
        assert parse_scheme(kind + rest).spec.startswith(kind.rstrip(":"))


@examples(100)
@given(st.sampled_from(["green", "weather", "zones", "gren"]), mixtures("2024", "0000", "9999", "-01", "-13", ".."))
def test_fetch_periods(subject, period):
    with refusal:
        assert all(1 <= month.month <= 12 for month in parse_request([subject, period], date(2025, 12, 1)).months)


@examples(100)
@given(st.data(), st.sampled_from(["count-rnn", "lstm-mdn", "autoencoder", "markov", "destination-softmax"]))
def test_set(data, kind):
    key = data.draw(st.sampled_from([*default_settings(kind), "preset", "hiden", ""]))
    pair = key + data.draw(st.sampled_from(["=", "=", ""])) + data.draw(mixtures("1", ",", ".5", "true", most=2))
    with refusal, suppress(click.BadParameter):
        build_settings(kind, parse_settings(None, None, (pair,)))


@examples(60)
@given(st.lists(st.tuples(mixtures("a", "area", most=2), mixtures(*FIELDS, "=", most=2)).map("=".join), max_size=3))
def test_map(pairs):
    with refusal:
        assert set(checked_options(map=_parse_map(None, None, pairs)).get("map", {}).values()) <= set(FIELDS)


@examples(150)
@given(st.lists(mixtures(",", ";", "\t", "|", "a", "1", "km", "(m)", "utc_offset_seconds", most=6), max_size=5))
def test_the_csv_sniffer(lines):
    with refusal:
        names = sniff(lines).names
        assert len({name.lower() for name in names}) == len(names)


_COLUMNS = ["taxi", "area", "lat", "lon", "free_at", "available_until", "Taxi", "", "row"]
_CELLS = mixtures("1", "2", "40.7", "-73.9", "2024-01-01 08:00", "08:00", ",", most=2)


@examples(15)
@given(st.data(), st.lists(st.sampled_from(_COLUMNS), max_size=2), st.booleans())
def test_fleet_files(small, data, more, as_json):
    names = ["taxi", *data.draw(st.sampled_from([["area"], ["lat", "lon"]])), *more]
    cell = st.sampled_from("123") | (_CELLS | nested(SCALARS | st.none(), ["x"]) if as_json else _CELLS)
    table = data.draw(st.lists(st.tuples(*[cell] * len(names)), max_size=2))
    records = [dict(zip(names, row, strict=True)) for row in table]
    path = small.path.parent / "fleet"
    path.write_text(json.dumps(records) if as_json else "\n".join(map(",".join, [names, *table])), encoding="utf-8")
    with refusal, small.store.session() as session:
        assert read_fleet(Places(session), path)["taxi"].is_unique().all()
