"""Reading the probes' words."""

import numpy as np
from lines import SMALL
from runs import plan_of

from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.engines.interface import PROBE_WORDS, Reading, decode


def test_one_vehicles_reading_is_what_the_whole_sample_holds():
    design = CarouselDesign(plan_of(SMALL))
    shape = 200, design.vehicles + 1, PROBE_WORDS
    words = np.random.default_rng(1).integers(1 << 32, size=shape, dtype=np.uint32)
    samples = decode(design, np.zeros(len(words)), words)
    assert samples.speed_mps.min() < 0 < samples.speed_mps.max()
    for at in np.ndindex(samples.position_m.shape):
        reading = Reading(design, words[at[0]], at[1])
        assert reading.position_m == samples.position_m[at]
        assert reading.speed_mps == samples.speed_mps[at]
        assert reading.doors_closing == (samples.doors_open[at] and not samples.doors_ordered[at])
