"""The demo, from a wheel installed outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path
from shutil import copytree, ignore_patterns

import taxiduck
from support import rows, value

CHECKOUT = Path(__file__).resolve().parents[2]


def test_the_wheel_runs_the_demo(tmp_path):
    source = copytree(
        CHECKOUT,
        tmp_path / "source",
        symlinks=True,
        ignore=ignore_patterns(".*", "build", "taxiduck-demo", "*.egg-info"),
    )
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0].split("-")[0] for name in wheel.namelist()} == {"taxiduck"}
        wheel.extractall(tmp_path / "site")

    code = "import taxiduck.commands as commands; print(commands.__file__); commands.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    demo = subprocess.run(
        [sys.executable, "-c", code, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )

    assert demo.returncode == 0, demo.stderr
    assert demo.stdout.startswith(str(tmp_path / "site")) and "synthetic" in demo.stdout
    for line, page in zip(demo.stdout.splitlines()[-2:], ("report.html", "index.html"), strict=True):
        assert line.endswith(page) and "Synthetic data" in (tmp_path / line.split()[-1]).read_text()
    city = taxiduck.open(tmp_path / "taxiduck-demo")
    rmse = dict(rows(city, "select model, rmse from scores where horizon = 1"))
    assert rmse["count-rnn"] < 0.95 * rmse["historical-average"]
    assert value(city, "select count(distinct area) from latest_forecasts") == 30
    assert rows(city, "select distinct served = requests from dispatch_runs") == [(True,)]
