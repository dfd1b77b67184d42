"""The first Python that a simulator runs, as named by cocotb's `PYGPI_USERS`."""

import gc
import os

from pygpi.entry import load_entry


def start() -> None:
    """Starts cocotb as usual, but keeps the garbage collector away from the imported modules.

    Searching them, during the imports and again at the exit, is a sixth of a short bench's time.
    """
    del os.environ["PYGPI_USERS"]
    gc.disable()
    load_entry()
    gc.freeze()
    gc.enable()
