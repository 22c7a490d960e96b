"""The tutorial's cells run in order. They run in this process, which spares a kernel's imports."""

import re
from pathlib import Path

import nbformat
from matplotlib import pyplot

import postcast as pc

NOTEBOOK = Path(__file__).parents[1] / "examples" / "tutorial.ipynb"


def test_the_tutorial_leads_from_raw_data_to_an_export_by_public_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("postcast.models.registry._registered", {})
    notebook, names = nbformat.read(NOTEBOOK, as_version=4), {"__name__": "__main__"}
    nbformat.validate(notebook)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    pyplot.close("all")
    for cell in cells:
        exec(cell, names)
    assert len(pyplot.get_fignums()) == 3
    pyplot.close("all")

    code, result = "\n".join(cells), names["result"]
    assert re.findall(r".*postcast.*", code) == ["import postcast as pc"]
    assert set(re.findall(r"\bpc\.(\w+)", code)) <= set(pc.__all__)
    assert result.score("mine") < 1.05 * result.score("emos")
    assert result.score("mine") < 0.6 * result.score("raw")
    assert names["exported"].read_text().startswith("lead_hours,station,a,b")
