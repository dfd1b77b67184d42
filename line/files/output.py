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
        files = sorted(Path(name).iterdir())
        for file in files:
            if (folder / file.name).is_dir():
                raise InputError(f"{folder / file.name}: a folder is in the way of this file")
        for file in files:
            file.replace(folder / file.name)


def cell(text: str) -> str:
    """Returns ``text`` as a CSV cell that no spreadsheet will run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
