"""The shapes of speed and distance in the regulator and the centred stop, and their range."""

from amaranth import signed, unsigned

#: In mm/s.
SPEED = unsigned(16)
#: In mm.
DISTANCE = signed(23)

MAX_DISTANCE_M = 4000
#: Below this the serial arithmetic takes long enough to upset the loops.
MIN_CLOCK_HZ = 1000
