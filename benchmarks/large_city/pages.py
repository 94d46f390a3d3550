"""The size of the report and the map, and how quickly a browser draws them."""

import shutil
import time
from pathlib import Path

from playwright.sync_api import Browser, Playwright

from benchmarks.tables import Row

FORMATS = {"Size": "{:.1f} MB", "First drawn after": "{:.1f} s", "One step of the slider": "{:.0f} ms"}

_SLIDE = """() => {
    const slider = document.querySelector("#slot, #slider"), started = performance.now();
    for (const value of [1, 2, 3, 4, 5]) Object.assign(slider, { value }).dispatchEvent(new Event("input"));
    return (performance.now() - started) / 5;
}"""


def launch_browser(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=shutil.which("chromium"))


def measure_page(browser: Browser, name: str, path: Path) -> Row:
    with browser.new_page() as page:
        started = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return {
            "Page": name,
            "Size": path.stat().st_size / 1e6,
            "First drawn after": time.perf_counter() - started,
            "One step of the slider": page.evaluate(_SLIDE),
        }
