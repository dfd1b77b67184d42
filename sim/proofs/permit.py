"""The rules on `permit`. The rule on the emergency curve is in `curve.py`."""

from ...line.plan import Plan
from ...rtl.carousel.scale import Scale
from ...rtl.carousel.timing import Timing
from .harness import Harness
from .orders import ANY_DRIVER, ANY_INPUTS, braked
from .subject import Subject


def emergency_brake(plan: Plan, timing: Timing, subject: Subject) -> Harness:
    h = Harness("permit", depth=4)
    h.given(ANY_INPUTS)
    h.given(ANY_DRIVER)
    reset = h.free("reset")
    vehicle = h.unit("vehicle", subject, reset=reset)
    permit, speed = vehicle["permit"], h.cut(vehicle, "speeds.wheel")
    h.rule(
        "no-permit-no-effort",
        "While `permit` is low, the service brake is full on and the motor off.",
        when=~permit,
        then=braked(vehicle),
        cover=h.past(vehicle["brake_release"]) & h.past(~reset),
    )
    h.rule(
        "doors-held",
        "`permit` is low while the doors are ordered open, and three clocks after their contact "
        "opens.",
        when=vehicle["doors_open"] | h.past(~vehicle["doors_closed"], 3),
        then=~permit,
        cover=vehicle["doors_open"] & h.past(~reset),
    )
    scale = Scale(plan, timing)
    gap = int(scale.speeds(plan.driving.margins.ceiling_gap_mps))
    h.rule(
        "over-the-ceiling",
        f"One clock after the wheel reads over {3.6 * gap * scale.speed_mps:.1f} km/h above the "
        "ceiling of the front mark, `permit` is low.",
        when=h.past(speed > vehicle["route.ceiling"] + gap),
        then=~permit,
        cover=h.past(permit) & h.past(~reset),
    )
    return h
