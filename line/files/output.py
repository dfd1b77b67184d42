"""Writing results whole or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError


def make_folder(folder: Path) -> None:
    """Makes sure that ``folder`` is there and can be written to, before any long work starts."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file, not a folder" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot write there: {cause}") from None


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder whose files move into ``folder`` when the block ends well.

    If the block raises, ``folder`` keeps what it had. Other files in it are never touched.
    """
    make_folder(folder)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as name:
        yield Path(name)
        files = sorted(file for file in Path(name).rglob("*") if file.is_file())
        targets = [folder / file.relative_to(name) for file in files]
        for target in targets:
            if target.is_dir():
                raise InputError(f"{target}: a folder is in the way of this file")
        for parent in {target.parent for target in targets}:
            make_folder(parent)
        for file, target in zip(files, targets, strict=True):
            file.replace(target)


def cell(text: str) -> str:
    """Returns ``text`` as a CSV cell that no spreadsheet will run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
