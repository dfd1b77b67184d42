"""The build cache: one folder per build, named after everything that went into it.

A build's name comes from its actual inputs, such as the text that is compiled, and never from the
source files that generated them: those may have been edited since they were imported. Where the
inputs are slow to generate, a *shortcut* leads from the source files to the build.
"""

import hashlib
import os
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from ...line.errors import ToolError
from ...line.sources import ROOT, unchanged_sources

_THIS_PROCESS = uuid.uuid4().hex


def source_digest(*folders: str) -> str:
    """Returns a digest of the code in ``folders``, which is the same wherever it is installed.

    Once that code has been edited under a running process, the digest matches no other process's.
    """
    stamps = unchanged_sources(*folders)
    return _contents_digest(*stamps) if stamps else _THIS_PROCESS


@cache
def _contents_digest(*paths: str) -> str:
    return hashlib.sha256(b"".join((ROOT / path).read_bytes() for path in paths)).hexdigest()


def digest(inputs: object) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:20]


def _root() -> Path:
    return Path(os.environ.get("GHOSTRAIL_CACHE") or user_cache_path("ghostrail")).resolve()


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    """Waits while another process builds ``folder``. If locks are unavailable, both build it."""
    lock = folder.with_name(f"lock-{folder.name}")
    with lock.open("w") as file:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                fcntl.flock(file, fcntl.LOCK_EX)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def cached(kind: str, inputs: object, build: Callable[[Path], object]) -> Path:
    """Returns the folder that ``build`` fills for these ``inputs``, calling it only the first time.

    A folder appears whole or not at all, so builds may race or be interrupted.
    """
    root = _root()
    folder = root / f"{kind}-{digest(inputs)}"
    if folder.is_dir():
        return folder
    with ExitStack() as stack:
        try:
            root.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_turn(folder))
            scratch = stack.enter_context(tempfile.TemporaryDirectory(dir=root, prefix="partial-"))
        except OSError as error:
            raise ToolError(
                f"{root}: cannot write the build cache there: {error.strerror}. "
                "Set GHOSTRAIL_CACHE to a folder that you can write to."
            ) from None
        if folder.is_dir():
            return folder
        work = Path(scratch) / kind
        work.mkdir()
        build(work)
        try:
            work.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    return folder


def find_shortcut(inputs: object, folders: Sequence[str]) -> Path | None:
    """Returns the file that ``shortcut`` has recorded for the same arguments, if there is one."""
    if stamps := unchanged_sources(*folders):
        with suppress(OSError):
            link = _root() / f"shortcut-{digest((inputs, stamps))}" / "target"
            if (target := _root() / link.read_text()).exists():
                return target
    return None


def shortcut(inputs: object, folders: Sequence[str], make: Callable[[], Path]) -> Path:
    """Returns the file in the cache that ``make`` derives from ``inputs``, calling it only once.

    ``folders`` hold the code that the file depends on. If that code is edited while the process
    runs, no shortcut is followed or recorded, and ``make`` is called every time.
    """
    if found := find_shortcut(inputs, folders):
        return found
    target = make()
    # Checked after `make`, which may have imported more modules.
    if stamps := unchanged_sources(*folders):
        text = str(target.relative_to(_root()))
        cached("shortcut", (inputs, stamps), lambda work: (work / "target").write_text(text))
    return target


def stored(name: str, data: bytes) -> Path:
    """Returns a file in the cache that holds ``data``."""
    kind, key = Path(name).stem, hashlib.sha256(data).hexdigest()
    return cached(kind, (name, key), lambda work: (work / name).write_bytes(data)) / name
