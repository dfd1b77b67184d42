"""What the length of a meander's segment means to the timing pilot."""

#: T0, the time in which a train at the planned speed covers each segment of the meander.
SEGMENT_S = 0.3
#: The timing error, as a share of T0, that orders full power or full brake. With a higher gain the
#: pilot would hunt at low speed, which spoils the stop.
FULL_ERROR = 1 / 3


def segment_length_m(speed_mps: float, demand: float = 0, segment_s: float = SEGMENT_S) -> float:
    """Returns the length of segment that makes the pilot order ``demand`` at ``speed_mps``.

    ``demand`` runs from −1, full brake, to 1, full power. The pilot brakes only when it is early,
    so a braking curve laid out with a demand of 0 is overrun by metres.
    """
    return speed_mps * segment_s * (1 + demand * FULL_ERROR)
