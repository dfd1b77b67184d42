"""Reading faults, and starting them at the right moment."""

import numpy as np
import pytest
from lines import SMALL
from runs import plan_of, run

from ghostrail.line.errors import InputError
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.faults.kinds import parse_fault

DESIGN = CarouselDesign(plan_of(SMALL, "guarded"))


@pytest.mark.parametrize(
    "text", ["post", "stall:vehicle=2,at_m=153.25,for_s=120", "noise:vehicle=1,count=7"]
)
def test_a_fault_prints_as_it_is_read(text):
    assert str(parse_fault(text, DESIGN)) == text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stal:vehicle=1", "Did you mean stall"),
        ("stall", "vehicle is missing: give one from 1 to 3"),
        ("stall:vehicle=4", "vehicle must be a whole number from 1 to 3"),
        ("stall:vehicle=1.5", "whole number"),
        ("stall:vehicle=1,at_m=700", "at_m must be a number from 0 to 640"),
        ("stall:vehicle=1,at_s=nan", "at_s must be a number"),
        ("stall:vehicle=1,for_s=-1", "for_s must be a number"),
        ("stall:vehicle=1,for_s", "for_s must be a number"),
        ("stall:vehicle=1,vehicle=2", "given twice"),
        ("wire:vehicle=1", "'vehicle' is no key of wire"),
        ("slide:vehicle=1", "percent is missing"),
    ],
)
def test_a_bad_fault_is_refused_with_the_remedy(text, message):
    with pytest.raises(InputError, match=message):
        parse_fault(text, DESIGN)


def test_a_fault_at_a_place_starts_as_the_nose_passes_it():
    result = run(SMALL, "stall:vehicle=1,at_m=140,for_s=5", duration_s=80)
    (fault,) = result.faults
    samples = result.samples
    assert np.interp(fault["from_s"], samples.time_s, samples.position_m[:, 0]) == pytest.approx(
        140, abs=0.06
    )
    assert fault["to_s"] - fault["from_s"] == pytest.approx(5)
    assert samples.time_s == pytest.approx(np.arange(801) / 10)


def test_blocked_doors_stay_open_for_the_time_given_beyond_their_closing():
    plain, blocked = (run(SMALL, *faults) for faults in ((), ("door:vehicle=1,for_s=4",)))
    first = [
        next(stop for stop in each.stop_list if stop.vehicle == 1) for each in (plain, blocked)
    ]
    assert first[1].dwell_s - first[0].dwell_s == pytest.approx(4, abs=0.15)
