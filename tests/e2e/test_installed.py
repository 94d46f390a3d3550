"""The wheel, and the demo run from it outside the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path
from shutil import copytree, ignore_patterns

import pytest

import taxiduck
from support import rows, value

CHECKOUT = Path(__file__).resolve().parents[2]


def files_in(folder, installed_as):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {f"{installed_as}/{path.relative_to(folder).as_posix()}" for path in files}


@pytest.mark.wheel
def test_a_clone_without_links_builds_a_whole_wheel_that_runs_the_demo(tmp_path):
    leftovers = ignore_patterns(".*", "__pycache__", "build", "dist", "taxiduck-demo", "*.egg-info", "fixtures")
    source = copytree(CHECKOUT, tmp_path / "source", symlinks=True, ignore=leftovers)
    links = {"taxiduck/models": "models", "taxiduck/sql": "sql"}
    for link, target in links.items():  # as git writes them with core.symlinks=false
        (source / link).unlink()
        (source / link).write_text(f"../{target}")
    expected = files_in(source / "taxiduck", "taxiduck") - links.keys()
    expected = expected.union(*(files_in(source / target, link) for link, target in links.items()))

    # With neither --sdist nor --wheel, it builds the wheel from the sdist.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(tmp_path / "site")

    code = "import taxiduck.commands as commands; print(commands.__file__); commands.main()"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    demo = subprocess.run(
        [sys.executable, "-c", code, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )

    assert demo.returncode == 0, demo.stderr
    assert demo.stdout.startswith(str(tmp_path / "site")) and "synthetic" in demo.stdout
    for line, page in zip(demo.stdout.splitlines()[-3:-1], ("report.html", "index.html"), strict=True):
        assert line.endswith(page) and "Synthetic data" in (tmp_path / line.split()[-1]).read_text()
    city = taxiduck.open(tmp_path / "taxiduck-demo")
    assert (tmp_path / demo.stdout.split()[-1]).read_bytes().startswith(b"PK")
    assert 0.93 < value(city, "select expected_served_share from plans") < 0.97
    rmse = dict(rows(city, "select model, rmse from scores where horizon = 1"))
    assert rmse["count-rnn"] < 0.95 * rmse["historical-average"]
    assert value(city, "select count(distinct area) from latest_forecasts") == 30
    assert rows(city, "select distinct served = requests from dispatch_runs") == [(True,)]
