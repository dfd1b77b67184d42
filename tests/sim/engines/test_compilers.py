"""The native engine on a machine with no C++ compiler."""

import sys

import pytest

from ghostrail.line.errors import ToolError
from ghostrail.sim.engines.native.compilers import host_compiler, wasm_compiler
from ghostrail.sim.scenario import run_line


@pytest.mark.slow
def test_the_web_extra_builds_an_engine_that_gives_the_same_trace(tmp_path, monkeypatch):
    job = {"faults": "stall:vehicle=2,at_s=20,for_s=60", "conditions": "typical"}
    run_line("desk", out=tmp_path / "system", **job)
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    assert "ziglang" in host_compiler()
    run_line("desk", out=tmp_path / "extra", **job)
    assert (tmp_path / "extra/trace.csv").read_text() == (tmp_path / "system/trace.csv").read_text()


def test_a_compiler_named_in_cxx_is_never_replaced(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(ToolError, match="CXX names no-such-compiler"):
        host_compiler()


@pytest.mark.parametrize("find", [host_compiler, wasm_compiler])
def test_without_the_extra_the_error_says_how_to_install_it(find, monkeypatch):
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(ToolError, match=r"pip install 'ghostrail\[web\]'"):
        find()
