import os
import shutil

import pytest


@pytest.fixture
def icarus():
    if not (shutil.which("iverilog") or os.environ.get("CI")):
        pytest.skip("needs Icarus")
