"""fbcopt and a plug-in, installed with pip and run away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LITTER = shutil.ignore_patterns("__pycache__", "*.egg-info", "build")


def pip(*arguments):
    offline = ["--quiet", "--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir"]
    subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True)


def python(site, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(site)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=site.parent, env=environment, text=True)


def rows(site, *arguments):
    return json.loads(python(site, "-m", "fbcopt", *arguments, "--format", "json"))


def lend_compiled_kernels(site):
    """Spare a second compile. The cache is keyed on a digest of the sources, so they must match."""
    ours, theirs = ROOT / "fbcopt" / "_kernels", site / "fbcopt" / "_kernels"
    for source in ours.glob("*.py"):
        shutil.copystat(source, theirs / source.name)
    (theirs / "__pycache__").mkdir(exist_ok=True)
    for compiled in ours.glob("__pycache__/*.nb[ic]"):
        shutil.copy(compiled, theirs / "__pycache__")


def test_a_wheel_runs_the_example_file(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("fbcopt", "formulations"):
        shutil.copytree(ROOT / folder, source / folder, ignore=LITTER)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip("wheel", "--wheel-dir", tmp_path, source)
    pip("install", "--target", site, *tmp_path.glob("*.whl"))
    lend_compiled_kernels(site)

    homes = "import fbcopt, fbcopt_formulations.power as p; print(fbcopt.__file__, p.__file__)"
    assert python(site, "-c", homes).count(str(site)) == 2
    assert (site / "fbcopt" / "py.typed").exists()
    (row,) = rows(site, "solve", ROOT / "examples" / "relays.csv", "--snr-db", 20)
    assert (row["backend"], row["status"]) == ("newton", "optimal")
    assert row["throughput"] == pytest.approx(4.669062052115, abs=1e-11)


def test_a_plugin_is_found_by_solve_and_compare(tmp_path):
    source, site = tmp_path / "plugin", tmp_path / "site"
    shutil.copytree(ROOT / "examples" / "plugin", source, ignore=LITTER)
    pip("install", "--target", site, source)
    problem = ["--sr", "0.8,1.5", "--rd", "1.1,0.4", "--snr-db", 20]

    (row,) = rows(site, "solve", *problem, "--formulation", "weighted", "--backend", "bisection")
    assert row["status"] == "optimal"
    errors = [sum(message) for message in row["link_errors"]]
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)  # the budget follows the weights

    certified = {
        (r["formulation"], r["backend"]): r["certified"] for r in rows(site, "compare", *problem)
    }
    assert certified["weighted", "newton"] == certified["swapped", "bisection"] == 1
