"""The compilers that build the engine: for this machine, and for a browser."""

import os
import sys
from importlib.util import find_spec

from ....line.errors import ToolError
from ...tools.programs import compiler

_WEB_EXTRA = "pip install 'ghostrail[web]', or in a checkout pip install -e '.[web]'"
#: The Clang of the `web` extra. `zig c++` would first spend minutes on building a C++ library,
#: which the engine does not use.
_ZIG = (sys.executable, "-m", "ziglang", "cc", "-xc++", "-nostdlib", "-fno-rtti")


def host_compiler() -> list[str]:
    """Returns the system's C++ compiler or, if there is none, that of the `web` extra."""
    try:
        return compiler()
    except ToolError as error:
        if os.environ.get("CXX"):
            raise
        if not find_spec("ziglang"):
            raise ToolError(f"{error} The web extra also brings one: {_WEB_EXTRA}") from None
    return list(_ZIG)


def wasm_compiler() -> list[str]:
    """Returns the command that makes a WebAssembly module with no imports from C++."""
    if not find_spec("ziglang"):
        raise ToolError(f"a compiler for WebAssembly is needed. Install it: {_WEB_EXTRA}")
    linking = ("-Wl,--no-entry", "-Wl,--export-dynamic", "-Wl,-s")
    return [*_ZIG, "--target=wasm32-freestanding", "-msimd128", *linking]
