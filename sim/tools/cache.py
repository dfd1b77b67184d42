"""The build cache: one folder per build, named after everything that went into it."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from ...line.errors import ToolError


@cache
def source_digest(*folders: str) -> str:
    """Returns a digest of the package's code in ``folders``, so that a change outdates results."""
    root = Path(__file__).parents[2]
    files = sorted(file for folder in folders for file in (root / folder).rglob("*"))
    code = (file.read_bytes() for file in files if file.suffix in (".py", ".cpp", ".h"))
    return hashlib.sha256(b"".join(code)).hexdigest()


def digest(inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]


def cache_folder(kind: str, inputs: object) -> Path:
    """Returns where ``cached`` keeps a build, whether or not it is there yet."""
    root = Path(os.environ.get("GHOSTRAIL_CACHE") or user_cache_path("ghostrail")).resolve()
    return root / f"{kind}-{digest(inputs)}"


def cached(kind: str, inputs: object, build: Callable[[Path], object]) -> Path:
    """Returns the folder that ``build`` fills for these ``inputs``, calling it only the first time.

    A folder appears whole or not at all, so builds may race or be interrupted.
    """
    folder = cache_folder(kind, inputs)
    root = folder.parent
    if folder.is_dir():
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=root, prefix="partial-")
    except OSError as error:
        raise ToolError(
            f"{root}: cannot keep builds there: {error.strerror}. "
            "Set GHOSTRAIL_CACHE to a folder that you can write to."
        ) from None
    with scratch as name:
        work = Path(name) / kind
        work.mkdir()
        build(work)
        try:
            work.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    return folder
