"""Finds and runs external programs."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from ...line.errors import ToolError


def run_tool(
    command: Sequence[str | Path], cwd: Path, *, limit_s: float | None = None, **env: str
) -> str:
    """Runs a build tool and returns what it printed. A failure raises ``ToolError``."""
    name = Path(command[0]).name
    try:
        done = subprocess.run(
            command,
            cwd=cwd,
            env={**os.environ, **env},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=limit_s,
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"{name} did not end within {limit_s:g} s") from None
    except OSError as error:
        raise ToolError(f"cannot run {name}: {error.strerror}") from None
    if done.returncode:
        raise ToolError(f"{name} failed:\n{done.stdout[-3000:]}")
    return done.stdout


def compiler() -> list[str]:
    """Returns the command of the C++ compiler: ``CXX``, or the first usual name on the path."""
    chosen = shlex.split(os.environ.get("CXX", ""))
    for command in [chosen] if chosen else [["c++"], ["g++"], ["clang++"]]:
        if shutil.which(command[0]):
            return command
    problem = f"CXX names {chosen[0]}, which is not found" if chosen else "none is on the PATH"
    raise ToolError(
        f"a C++ compiler is needed, and {problem}. "
        "Install one (Debian: apt install g++; macOS: xcode-select --install), or set CXX."
    )


def compiler_version() -> str:
    """Returns the C++ compiler's version text."""
    return _version(*compiler())


@cache
def _version(*command: str) -> str:
    return run_tool([*command, "--version"], Path.cwd())
