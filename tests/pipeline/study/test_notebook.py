"""What a real Jupyter kernel shows."""

import json
import sys

import pytest
from jupyter_client import KernelManager

from tests.support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def cell(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    manager = KernelManager(ip="127.0.0.1", connection_file=str(tmp_path / "kernel.json"))
    manager.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    manager.start_kernel(cwd=tmp_path)
    client = manager.client()
    client.start_channels()

    def run(source):
        """The cell's outputs as HTML, by the kind of message."""
        messages = []
        reply = client.execute_interactive(source, output_hook=messages.append, timeout=300)["content"]
        assert reply["status"] == "ok", reply["traceback"]
        shown = {}
        for message in messages:
            content = message["content"]
            text = content.get("data", {}).get("text/html") or content.get("text", "")
            shown[message["msg_type"]] = shown.get(message["msg_type"], "") + text
        return shown

    try:
        client.wait_for_ready(300)
        yield run
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_a_run_has_a_progress_bar_and_results_show_themselves(cell):
    cell("import optsweep\ndef bowl(x, seed):\n    print('at', x)\n    return (x - 2) ** 2 + seed % 3")
    for cluster in ("local", "inline"):
        shown = cell(
            f"(study := optsweep.run(bowl, {{'x': [1, 5]}}, repeat=4, cluster='{cluster}', out='{cluster}'))"
        )
        assert '<progress value="0" max="8">' in shown["display_data"]
        assert '<progress value="8" max="8">' in shown["update_display_data"]
        assert "8 done" in shown["execute_result"] and "<table" in shown["execute_result"]
        assert "8 to run" in shown["stream"]
        cell("assert study.log(study.frame().sort('solver.x')['task_id'][0]) == 'at 1\\n'")
    assert "<caption>Settings ranked by objective" in cell("study.rank(by='objective')")["execute_result"]
    assert "data:image/svg+xml;base64," in cell("study.report()")["execute_result"]


def test_the_tour_runs_and_shows_its_tables_and_its_figure(cell):
    cells = json.loads((ROOT / "examples" / "tour.ipynb").read_text())["cells"]
    outputs = [cell("".join(entry["source"])) for entry in cells if entry["cell_type"] == "code"]
    table, ranking, latex, figure, frame = outputs[2:]
    assert table["execute_result"].count("10/10") == 6
    assert "Settings ranked by objective" in ranking["execute_result"]
    assert r"\begin{tabular}" in latex["stream"]
    assert "svg" in figure["execute_result"]
    assert "solver.tries" in frame["execute_result"]
