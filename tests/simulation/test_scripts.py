"""Scripts with workers, where each worker imports the script anew."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pcfalg as pa

ROOT = Path(__file__).parents[2]
SPAWN = "import multiprocessing\nmultiprocessing.set_start_method('spawn', force=True)\n"
EXAMPLES = {
    page.name: block
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    for block in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    if "workers=" in block
}


def run(script, folder):
    (folder / "script.py").write_text(SPAWN + script)
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    command = [sys.executable, "script.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_examples_run_as_scripts(page, tmp_path):
    if "dask" in EXAMPLES[page]:
        pytest.importorskip("distributed")
    trees = pa.simulate(pa.Thomas(5e-5, 6, 15), pa.Box([0, 0], [1000, 500]), rng=1)
    np.savetxt(tmp_path / "trees.csv", trees.points, delimiter=",")
    shorter = re.sub(r"n_sim=\d+, ", "", EXAMPLES[page]).replace("rng=1", "n_sim=39, rng=1")
    shorter = shorter.replace("fit.model)", "fit.model, n_sim=19)").replace(
        "workers=4", "workers=2"
    )
    result = run(shorter, tmp_path)
    assert result.returncode == 0, result.stderr
    assert result.stdout


def test_a_missing_main_guard_is_named(tmp_path):
    script = "import pcfalg as pa\npa.validate(pa.Poisson(50, 1), pa.Box(0, 1), workers=2)\n"
    assert re.search(r"InputError: .*main guard", run(script, tmp_path).stderr)
