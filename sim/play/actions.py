"""What the reader of the page can do to the line, as words of the `faults` port.

The words come from the code that `ghostrail sim` uses, so the page holds no layout of its own.
"""

from typing import Any

import numpy as np

from ...rtl.systems.design import Design
from ..engines.interface import PROBE_WORDS, Words
from ..faults.injection import FaultSchedule
from ..faults.kinds import KINDS, parse_fault
from ..operation.events import parse_events
from ..operation.operator import Operation, Operator
from ..report.events import in_words

#: Each fault or event as the command line takes it, less its vehicle and its times.
ACTIONS = ("door", "stall", "traction", "brake:percent=50", "mark-missed", "wire", "hold")


def idle_words(design: Design) -> Words:
    """Returns the port's words for the ideal plant with no fault, by vehicle and the post last."""
    return FaultSchedule([], design).words() | Operator(Operation(), design, 0).update(0)[0]


def _action(written: str, design: Design) -> dict[str, Any]:
    kind, _, size = written.partition(":")
    keys = [size] if size else []
    if is_fault := kind in KINDS:
        line_wide = KINDS[kind].line_wide
        fault = parse_fault(f"{kind}:{','.join(keys + ['vehicle=1'] * (not line_wide))}", design)
        at_rest = np.zeros((design.vehicles + 1, PROBE_WORDS), dtype=np.uint32)
        words, _ = FaultSchedule([fault], design).update(0, at_rest)
    else:
        line_wide = True
        words, _ = Operator(Operation(events=parse_events([written], design)), design, 0).update(0)
    return {
        "flag": "--fault" if is_fault else "--event",
        "keys": keys,
        "text": in_words(written),
        # Those of the whole port, or those of one vehicle.
        "words": (words if line_wide else words[0]).ravel().tolist(),
    }


def actions(design: Design) -> dict[str, dict[str, Any]]:
    """Returns each of ``ACTIONS`` by the name of its kind."""
    return {written.partition(":")[0]: _action(written, design) for written in ACTIONS}
