import io
import json
from contextlib import redirect_stdout

import pytest

from ghostrail.cli.main import main


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Runs `ghostrail build` with the given arguments. Returns the folder and what it printed."""

    def build(*arguments):
        folder = tmp_path_factory.mktemp("board")
        with redirect_stdout(io.StringIO()) as printed:
            assert main(["build", *arguments, "--out", str(folder), "--json"]) == 0
        return folder, json.loads(printed.getvalue())

    return build
