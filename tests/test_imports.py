"""Imports point one way, with no circles. Those in functions and under TYPE_CHECKING count too."""

import ast
import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
#: Each may import those after it.
LAYERS = ["cli", "boards", "sim", "rtl", "line"]


def import_graph(root):
    """For each module, the modules of ghostrail that it imports."""
    files = {
        ".".join(("ghostrail", *file.relative_to(root).with_suffix("").parts)): file
        for layer in LAYERS
        for file in (root / layer).rglob("*.py")
    }
    modules = {name.removesuffix(".__init__") for name in files}
    graph = {}
    for name, file in files.items():
        package, importer = name.rpartition(".")[0], name.removesuffix(".__init__")
        imported = set()
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = resolve_name("." * node.level + (node.module or ""), package)
                inner = (f"{source}.{alias.name}" for alias in node.names)
                imported |= {each if each in modules else source for each in inner}
        # A module's packages run before it does, unless the importer is already inside them.
        packages = {each.rsplit(".", up)[0] for each in imported for up in range(each.count("."))}
        entered = {each for each in packages if not f"{importer}.".startswith(f"{each}.")}
        graph[importer] = (imported | entered) & modules
    return graph


def upward(graph):
    def depth(module):
        return LAYERS.index(module.split(".")[1])

    return [(a, b) for a, imported in graph.items() for b in imported if depth(b) < depth(a)]


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def test_imports_point_one_way_and_close_no_circle():
    graph = import_graph(ROOT)
    assert "ghostrail.sim.run.simulation" in graph["ghostrail.cli.sim"]
    assert (upward(graph), circle(graph)) == ([], None)


@pytest.mark.parametrize(
    "statement",
    [
        "import ghostrail.boards.build",
        "from ghostrail.boards import build",
        "def late():\n    from ..boards.build import name",
        "if TYPE_CHECKING:\n    from ..boards import build",
    ],
)
def test_every_way_of_importing_is_seen(tmp_path, statement):
    for path, text in {"boards/build.py": "from ..sim import run", "sim/run.py": statement}.items():
        (tmp_path / path).parent.mkdir()
        (tmp_path / path).write_text(text)
    graph = import_graph(tmp_path)
    assert upward(graph) == [("ghostrail.sim.run", "ghostrail.boards.build")]
    assert circle(graph)


def test_one_module_has_every_use_of_amaranths_private_interface():
    private = re.compile(
        r"\bFragment\b|\.subfragments\b|\b_lhs_signals\b|from amaranth\S*(\._| import .*\b_)"
    )
    files = (file for layer in LAYERS for file in (ROOT / layer).rglob("*.py"))
    users = [file for file in files if private.search(file.read_text())]
    assert users == [ROOT / "rtl/netlist/fragments.py"]


def test_each_class_name_has_one_meaning():
    """The exceptions are released, and are blocks that two patents call by the same name."""
    files = (file for layer in LAYERS for file in (ROOT / layer).rglob("*.py"))
    names = Counter(
        name for file in files for name in re.findall(r"(?m)^class ([A-Z]\w*)", file.read_text())
    )
    assert {name for name, count in names.items() if count > 1} == {"Comparator", "Tachometer"}
