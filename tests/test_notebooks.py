import shutil

import nbclient
import nbformat
import pytest

from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda x: x.stem)
def test_a_notebook_runs_without_a_failed_check_and_writes_its_report(file, tmp_path):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    (folder := tmp_path / "notebooks").mkdir()
    notebook = nbformat.read(file, as_version=4)
    nbclient.execute(notebook, cwd=folder, timeout=900)
    shown = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not any("CodendWarning" in output.get("text", "") for output in shown)
    assert any("image/png" in output.get("data", ()) for output in shown)
    assert list(folder.glob("results/*/report-en.docx"))
