"""The Python API in a real Jupyter kernel."""

import pytest

CELLS = (
    """
import sympy, scanner
N, r, K = sympy.symbols("N r K")
model = scanner.Model({N: r * N * (1 - N / K)}, positive=[N], equilibrium={N: K})
model
""",
    """
results = scanner.run(scanner.Scan(model, {"r": [0.5, 1, 2], "K": [1, 10]}, {"N": [0.1, 30]}))
scanner.compare(results)
""",
    "scanner.plot(results);",
    """
why = scanner.explain(results, r=1, K=10)
why.plot()
why
""",
)


@pytest.mark.slow
def test_a_notebook_runs_a_scan_and_displays_equations_tables_and_figures(tmp_path, monkeypatch):
    nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in CELLS])
    nbclient.NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    model, comparison, figure, why = ([item.data for item in cell.outputs if "data" in item] for cell in notebook.cells)
    assert r"\frac{dN}{dt}" in model[0]["text/latex"]
    assert "6 global" in comparison[0]["text/plain"]
    assert ["image/png" in item for item in figure] == [True]
    assert "The two agree" in why[0]["text/plain"]
    assert "image/png" in why[1]
