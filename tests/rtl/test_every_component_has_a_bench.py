"""Every RTL component of a controller is the design under test of some cocotb bench."""

import importlib
import os
import subprocess
import sys
from pathlib import Path

from amaranth.lib import wiring

ROOT = Path(__file__).parents[2]
#: What is not a block of a controller: the simulated world, the lines that are assembled from the
#: controllers for a simulation, the wrapper that ties settings, and a kind of Amaranth memory.
OTHER = tuple(f"ghostrail.rtl.{name}." for name in ("plant", "systems", "lib.tying", "lib.tables"))


def components():
    """The public classes of `rtl` that can be elaborated, by their full names."""
    for file in (ROOT / "rtl").rglob("*.py"):
        name = ".".join(("ghostrail", *file.relative_to(ROOT).with_suffix("").parts))
        module = importlib.import_module(name.removesuffix(".__init__"))
        for title, each in vars(module).items():
            own = isinstance(each, type) and each.__module__ == module.__name__ and title[0] != "_"
            if own and issubclass(each, wiring.Component) and hasattr(each, "elaborate"):
                yield f"{each.__module__}.{each.__name__}"


def test_every_component_of_a_controller_has_a_bench_of_its_own(tmp_path):
    census = tmp_path / "census"
    paths = os.pathsep.join([str(ROOT / "tests" / "support"), *sys.path])
    env = os.environ | {"BENCH_CENSUS": str(census), "SIMULATORS": "verilator", "PYTHONPATH": paths}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "bench_census", "tests/rtl"]
    subprocess.run(command, cwd=ROOT, env=env, check=True)
    wanted = {name for name in components() if not name.startswith(OTHER)}
    assert "ghostrail.rtl.carousel.depot.Dispatcher" in wanted
    assert sorted(wanted - set(census.read_text().split())) == []
