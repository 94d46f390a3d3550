"""The manual: its generated pages are current, and its links lead somewhere."""

import json
import re
from collections import Counter
from urllib.parse import unquote

import pytest

import taxiduck
from benchmarks import tables
from docs import generate
from docs.generate import ROOT

PAGES = generate.all_pages()


def sections(page):
    opening, *rest = re.split(r"^## (.*)\n", page, flags=re.M)
    return {"the opening": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}


@pytest.mark.parametrize("filename", generate.PAGES)
def test_the_reference_is_current(filename):
    kept = sections((ROOT / "docs" / "reference" / filename).read_text(encoding="utf-8"))
    fresh = sections(generate.PAGES[filename]())
    stale = [name for name in fresh | kept if fresh.get(name) != kept.get(name)]
    assert not stale, f"docs/reference/{filename} is out of date for {', '.join(stale)}. Run `make docs`."


def test_every_table_of_figures_is_the_one_that_its_benchmark_wrote():
    texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
    assert [page.name for page, text in texts.items() if generate.with_tables(text) != text] == [], "Run `make docs`."

    shown = {found[2] for text in texts.values() for found in generate.TABLE.finditer(text)}
    assert shown == {
        path.relative_to(tables.RESULTS).with_suffix("").as_posix() for path in tables.RESULTS.rglob("*.json")
    }


def test_the_readmes_headlines_are_what_the_benchmarks_measured():
    def column(table, name, containing):
        rows = json.loads((tables.RESULTS / f"{table}.json").read_text(encoding="utf-8"))["rows"]
        return [row[name] for row in rows if containing in str(row.values())]

    def savings(ratios):
        return f"{1 - max(ratios):.0%} to {1 - min(ratios):.0%}"

    [forecasts] = column("accuracy/rmse", "Ours against LightGBM", "did not shape")
    [seconds], [memory] = (column("ingest/year", name, "taxiduck ingest") for name in ("Time", "Peak memory"))
    told, happened = (column("live/estimates", f"{name}, mean", "") for name in ("Told", "Happened"))
    headlines = [
        f"150 taxis in {column('live/advice', '95th percentile', 'Green')[0]:.0f} ms",
        f"up to {max(real - promised for real, promised in zip(happened, told, strict=True)):.0f} minutes longer",
        f"RMSE is {1 - forecasts:.0%} below",
        f"driving by {savings(column('dispatch/policies', 'Ratio', 'All-day taxis'))} against",
        f"{savings(column('planning/hours', 'Against a constant fleet', 'mean'))} fewer driver hours",
        f"{savings(column('planning/hours', 'Against proportional staffing', 'mean'))} fewer than",
        f"in {seconds:.0f} seconds, with {memory:.1f} GB",
    ]
    readme = " ".join(PAGES[0].read_text(encoding="utf-8").split())
    assert [headline for headline in headlines if headline not in readme] == []


def test_a_saved_table_replaces_whatever_was_typed(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "RESULTS", tmp_path)
    rows = [{"Model": "a|b", "RMSE": 12.0349, "Rows": 1234}, {"Model": "Share", "RMSE": 0.256, "Rows": None}]
    tables.save("accuracy/rmse", "make it", rows, {"Share": "{:.0%}"})
    page = generate.with_tables("<!-- table: accuracy/rmse -->\n| 11.9 |\n<!-- end -->\nAfter.").splitlines()

    assert page[1:5] == [
        "| Model | RMSE | Rows |",
        "| --- | --- | --- |",
        r"| a\|b | 12.0 | 1,234 |",
        "| Share | 26% |  |",
    ]
    assert page[6].startswith("Measured by `make it`, on ") and page[7:] == ["<!-- end -->", "After."]


def test_every_setting_of_a_model_has_a_meaning():
    models = taxiduck.Workspace.models
    settings = [(kind, row) for kind in models()["kind"] for row in models(kind).to_dicts()]
    assert settings
    assert [(kind, row["setting"]) for kind, row in settings if not row["meaning"]] == []


def prose(page):
    return re.sub(r"^ *```.*?^ *```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)


def anchors(page):
    """As GitHub makes them, numbering a heading that comes again."""
    headings = re.findall(r"^#+ +(.*)", re.sub(r"\]\(.*?\)", "", prose(page)), flags=re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-") for heading in headings)
    return {f"{slug}-{again}" if again else slug for slug, count in slugs.items() for again in range(count)}


def links(page):
    """The target as written, the file and the anchor of each relative link."""
    for target in re.findall(r"\]\(([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if not re.match(r"\w+:", target):
            path, _, anchor = unquote(target).partition("#")
            yield target, (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        target for target, path, anchor in links(page) if not path.exists() or (anchor and anchor not in anchors(path))
    ]


def test_a_missing_file_or_heading_is_noticed(tmp_path):
    (tmp_path / "other.md").write_text("# The city's `total`\n\n```sh\n# a comment\n```\n")
    page = tmp_path / "page.md"
    page.write_text(
        "# Top\n[a](#top) [b](other.md#the-citys-total) [c](https://example.com) `[d](code)`\n"
        "[e](gone.md) ![f](gone.png) [g](other.md#a-comment) [h](#bottom)"
    )
    assert broken_links(page) == ["gone.md", "gone.png", "other.md#a-comment", "#bottom"]


def test_every_link_resolves():
    assert {str(page.relative_to(ROOT)): broken for page in PAGES if (broken := broken_links(page))} == {}


def test_every_page_is_linked_from_another():
    linked = {path for page in PAGES for _, path, _ in links(page) if path != page}
    assert [str(page.relative_to(ROOT)) for page in PAGES[1:] if page not in linked] == []
