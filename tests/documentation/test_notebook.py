"""The example notebook, run in a kernel as a user would run it."""

import nbformat
from nbclient import NotebookClient

import taxiduck
from docs.generate import ROOT

NOTEBOOK = ROOT / "examples" / "from-trips-to-a-plan.ipynb"


def test_it_is_kept_without_outputs():
    assert not [cell for cell in nbformat.read(NOTEBOOK, 4).cells if cell.get("outputs") or cell.get("execution_count")]


def test_it_goes_from_the_demo_city_to_a_plan(tmp_path, monkeypatch):
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # or a user's own kernel called python3 would be run
        monkeypatch.setenv(folder, str(tmp_path / folder))
    notebook = nbformat.read(NOTEBOOK, 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()

    shown = {
        cell.source.splitlines()[-1]: output.data
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if "data" in output
    }
    charts = [data["application/vnd.plotly.v1+json"] for line, data in shown.items() if line.startswith("city.plot.")]
    assert len(charts) == 6
    assert all(chart["layout"]["title"]["subtitle"]["text"].startswith("Synthetic data.") for chart in charts)
    assert "<th" in shown["city.status()"]["text/html"]

    city = taxiduck.open(tmp_path / "demo-city")
    assert city.sql("SELECT expected_served_share FROM plans").item() > 0.9
    planned, thinned = city.sql("SELECT lost FROM dispatch_runs ORDER BY run")["lost"]
    assert planned < thinned
