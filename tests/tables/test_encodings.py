"""Names come out as they were written, or the user is told which encoding was taken."""

import io
import json
import logging
from pathlib import Path

import pytest
import shapefile

import taxiduck
from taxiduck.areas.shape_files import read_features
from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.ingest.options import checked_options

WESTERN = ["Peñalolén", "MONTRÉAL", "O\u2019Hare", "Größe", "CONSOLAÇÃO", "Zambézia", "Cœur", "Café"]
OTHERS = {"cp1250": "Białołęka", "cp1251": "Арбат", "shift_jis": "新宿", "gb18030": "朝阳", "euc_kr": "강남구"}
OVER_A_BLOCK = ["plain"] * 150_000


def csv(names):
    return "area,pickups\n" + "".join(f"{name},1\n" for name in names)


def areas(table):
    return [area for (area,) in table.session.rows(f"SELECT area FROM {table.scan} WHERE area <> 'plain'")]


@pytest.mark.parametrize("name", WESTERN)
def test_a_western_name_is_read_and_the_guess_is_named(opened, caplog, name):
    assert areas(opened(f"pickups,area\n1,plain\n1,{name}".encode("cp1252"))) == [name]
    assert areas(opened(csv([*OVER_A_BLOCK, name]).encode("cp1252"))) == [name]
    assert ["--encoding" in message and name in message for message in caplog.messages] == [True, True]


@pytest.mark.parametrize("encoding", OTHERS)
def test_other_code_pages_are_asked_for(opened, caplog, encoding):
    content = csv([OTHERS[encoding]]).encode(encoding)
    assert areas(opened(content, **checked_options(encoding=encoding))) == [OTHERS[encoding]]
    assert not caplog.messages
    try:
        opened(content).text("area")
    except TaxiduckError as error:
        assert "--encoding" in str(error)
    else:
        assert "--encoding" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"])
def test_unicode_needs_no_word(opened, caplog, encoding):
    caplog.set_level(logging.INFO, "taxiduck")
    assert areas(opened(csv(["Soho"]).encode(encoding))) == ["Soho"]
    assert areas(opened(csv([*OVER_A_BLOCK, "上野", "Øst"]).encode(encoding))) == ["上野", "Øst"]
    assert areas(opened(json.dumps([{"area": "Zoë"}], ensure_ascii=False).encode(encoding))) == ["Zoë"]
    assert not caplog.messages


def test_exports_in_two_encodings_that_were_joined(opened):
    with pytest.raises(TaxiduckError, match=r"not all text in utf-8, as in 'K.xf6ln'"):
        opened(csv(["Köln"]).encode("cp1252") + csv(["Café"]).encode()).text("area")
    with pytest.raises(TaxiduckError, match="not all text in utf-8"):
        opened(csv(["Café", *OVER_A_BLOCK]).encode() + "Köln,1\n".encode("cp1252")).text("area")


@pytest.mark.parametrize("notes", [[b"\x81", b""], ["Café".encode(), "Köln".encode("cp1252")]])
def test_bad_bytes_refuse_a_file_only_in_a_column_that_is_read(city, tmp_path, notes):
    path = tmp_path / "log.csv"
    path.write_bytes(b"pickup_at,zone,note\n" + b"".join(b"2024-05-13 08:00,4,%s\n" % note for note in notes))
    for options in ({"keep": "note"}, {"where": "note <> 'x'"}, {"map": {"note": "company"}}):
        with pytest.raises(TaxiduckError, match=r"not all text.*--encoding"):
            city.ingest(path, **options)
    assert city.ingest(path)["rows_kept"].item() == 2


def test_no_wrong_name_in_silence(opened, caplog):
    with pytest.raises(UsageError, match="--encoding rot13"):
        checked_options(encoding="rot13")
    with pytest.raises(TaxiduckError, match=r"not all text in utf-8.*--encoding"):
        opened(csv(["Café"]).encode("cp1252"), encoding="utf-8").text("area")
    opened(csv(["Café"]).encode(), encoding="cp1250")
    opened(csv(["Caf\ufffd"]).encode())
    assert "seems to be UTF-8" in caplog.messages[0]
    assert "lost letters" in caplog.messages[1]


@pytest.mark.parametrize(("last", "end"), [("Soho", "\n"), ("Zoë", "\r\n")])
def test_a_clean_file_is_read_once_before_duckdb(opened, tmp_path, monkeypatch, last, end):
    content, read = csv([*OVER_A_BLOCK * 4, last]).replace("\n", end).encode(), []

    class Counted(io.FileIO):
        def close(self):
            read.append(0 if self.closed else self.tell())
            super().close()

    (path := tmp_path / "big.csv").write_bytes(content)
    monkeypatch.setattr(Path, "open", lambda path, mode: io.BufferedReader(Counted(path, mode)))
    assert areas(opened(path)) == [last]
    assert len(content) <= sum(read) < 1.2 * len(content)


@pytest.mark.parametrize(
    ("written", "cpg", "option"),
    [
        ("cp1252", None, None),
        ("cp1252", "UTF-8", None),
        ("utf-8", None, None),
        ("gbk", "936", None),
        ("cp850", "UTF-8", "cp850"),
    ],
)
def test_shapefiles(tmp_path, written, cpg, option):
    name = "Köln" if written.startswith("cp") else "新宿 品川"
    with shapefile.Writer(tmp_path / "areas", encoding=written) as writer:
        writer.field("name", "C")
        writer.poly([[(0, 0), (0, 1), (1, 1), (0, 0)]])
        writer.record(name)
    if cpg:
        (tmp_path / "areas.cpg").write_text(cpg)
    assert read_features(tmp_path / "areas.shp", option).records == [{"name": name}]
    with pytest.raises(TaxiduckError, match="--encoding"):
        read_features(tmp_path / "areas.shp", "ascii")


def test_advice_on_the_areas_polygons_names_no_option_of_ingest(tmp_path, caplog):
    square = {"type": "Polygon", "coordinates": [[(-74, 40), (-73, 40), (-73, 41), (-74, 40)]]}
    feature = {"type": "Feature", "properties": {"name": "Köln"}, "geometry": square}
    (path := tmp_path / "areas.geojson").write_text(json.dumps(feature, ensure_ascii=False), encoding="cp1252")
    taxiduck.init(tmp_path / "city", areas=f"polygons:{path}")
    assert "save it as UTF-8" in caplog.text and "--encoding" not in caplog.text


def test_text_that_looks_like_an_escape_is_text(opened):
    table = opened(b"area,pickups\n\\x07cf,1\n\n")  # as Postgres writes bytes
    assert table.session.rows(f"SELECT {table.text('area')} FROM {table.scan}") == [("\\x07cf",)]
