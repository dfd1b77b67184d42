"""The package as users install it."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["cli", "boards", "sim", "rtl", "line"]


def test_every_top_level_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = [file.parent.name for file in ROOT.glob("*/__init__.py")]
    assert listed["package-dir"] == {f"ghostrail.{name}": name for name in found}


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_sim_runs_a_shipped_line_when_installed_outside_the_checkout(source, tmp_path):
    """The dependencies are this environment's; ghostrail itself comes from the new install."""

    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, **options)

    pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("git", "clone", "--quiet", ROOT, "clone")
        run(*pip, "wheel", "--no-deps", "./clone")
        (package,) = tmp_path.glob("*.whl")
    target = tmp_path / "a site"
    run(*pip, "install", "--no-deps", "--target", target, package)
    tracked = run("git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", *LAYERS, text=True)
    assert [p for p in tracked.stdout.split() if not (target / "ghostrail" / p).is_file()] == []
    # Without `site`, the checkout's editable install is out of sight.
    paths = [str(target), *(path for path in sys.path if path.endswith("site-packages"))]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "GHOSTRAIL_CACHE": "a cache"}
    command = (sys.executable, "-S", target / "bin" / "ghostrail", "sim", "desk", "--json")
    summary = json.loads(run(*command, env=env).stdout)
    assert summary["safe"]
    assert summary["stops"] >= 6
    assert (tmp_path / "out" / "report.html").stat().st_size > 10_000
    run(*command[:3], "verilog", "desk", "--out", "verilog", env=env)
    assert (tmp_path / "verilog" / "bench" / "ghostrail_tb.v").is_file()
