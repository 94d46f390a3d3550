"""The report and the map for a synthetic city of 6,500 round areas and a year of hours. Needs Chromium."""

import json
import shutil
import time

import shapely
from city_scale import write_counts
from measure import SCRATCH, TAXIDUCK, report, run
from playwright.sync_api import sync_playwright

AREAS, SIDE, DEGREES = 6500, 81, 0.002
DRAG = """() => {
    const slider = document.querySelector("#slot, #slider"), started = performance.now();
    for (const value of [1, 2, 3, 4, 5]) Object.assign(slider, { value }).dispatchEvent(new Event("input"));
    return (performance.now() - started) / 5;
}"""


def main() -> None:
    folder = SCRATCH / "page-size"
    shutil.rmtree(folder, ignore_errors=True)
    write_counts(folder / "counts", AREAS, 365)
    features = []
    for number in range(AREAS):
        shape = shapely.Point(-73.3 + number % SIDE * DEGREES, 40.2 + number // SIDE * DEGREES).buffer(DEGREES / 2)
        features.append({"type": "Feature", "properties": {"area": f"a{number}"}, "geometry": shape.__geo_interface__})
    (folder / "areas.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    command = TAXIDUCK, "--quiet", "-w", folder / "city"
    run(*command, "init", "--areas", "given", "--step", "1h", "--timezone", "UTC")
    run(*command, "ingest", folder / "counts", "--service", "synthetic")
    run(*command, "ingest", folder / "areas.geojson")
    run(*command, "train", "--from", "2023-11-20", "--horizon", 1, "--set", "steps=50")  # its accuracy is no matter
    run(*command, "evaluate")
    run(*command, "forecast")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name, path in (("report", folder / "city/report.html"), ("map", folder / "city/map/index.html")):
            cost = run(*command, name)
            detail = f"written in {cost.cpu_seconds:.0f} CPU s and {cost.gigabytes:.1f} GB"
            report(f"{name}: MB", path.stat().st_size / 1e6, detail, at_most=15)
            started = time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            print(f"drawn in {time.perf_counter() - started:.1f} s; a step of the slider: {page.evaluate(DRAG):.0f} ms")


if __name__ == "__main__":
    main()
