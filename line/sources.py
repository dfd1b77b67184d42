"""Whether the source files on disk are still the ones that this process imported.

`line`, `rtl` and `sim` each import this module before any other of theirs, so the record below is
older than all the code that it describes.
"""

import os
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]

#: For each file, by its path from ``ROOT``: its size, and the times of its last changes.
Stamps = dict[str, tuple[int, int, int]]


def _stamps(folder: str) -> Iterator[tuple[str, tuple[int, int, int]]]:
    try:
        for entry in list(os.scandir(ROOT / folder)):
            if entry.name.startswith((".", "__pycache__")):
                continue
            if entry.is_dir():
                yield from _stamps(f"{folder}/{entry.name}")
            elif entry.name.endswith((".py", ".cpp", ".h")):
                stat = entry.stat()
                yield f"{folder}/{entry.name}", (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    except FileNotFoundError:  # An editor or git is replacing it, which counts as a change.
        yield f"{folder}/", (0, 0, 0)


_AT_IMPORT = {path: stamp for top in ("line", "rtl", "sim") for path, stamp in _stamps(top)}


def unchanged_sources(*folders: str) -> Stamps | None:
    """Returns the stamps of the code in ``folders``, or None if it has changed since the import.

    After a change, the process may run any mixture of old and new modules.
    """
    now = dict(sorted(item for folder in folders for item in _stamps(folder)))
    prefixes = tuple(f"{folder}/" for folder in folders)
    then = {path: stamp for path, stamp in _AT_IMPORT.items() if path.startswith(prefixes)}
    return now if now == then else None
