"""Readings of a line, as every monitor and writer takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...line.track import Flags, Floats, Ints

SAMPLE_S = 0.1


@dataclass(frozen=True, eq=False)
class Samples:
    """Readings ``SAMPLE_S`` apart.

    ``time_s`` and ``alarm`` have one value per reading, and the rest a column per vehicle too.
    """

    time_s: Floats
    alarm: Flags
    #: The nose. It keeps growing from lap to lap.
    position_m: Floats
    speed_mps: Floats
    doors_open: Flags
    doors_ordered: Flags
    #: The transmitter is on although there is no carrier.
    jamming: Flags
    #: The vehicle's lamp at the post.
    lamp: Flags
    cause: Ints
    effort: Ints
    ghost_m: Floats
    ghost_time: Ints
    #: The vehicle is on the line, and not in the depot.
    in_service: Flags
    #: `permit` is low, which calls for the emergency brake.
    emergency: Flags
    #: Protection gives less power than the driver asks for; it orders the service brake.
    traction_cut: Flags
    service_brake: Flags

    @classmethod
    def of_plant(
        cls, time_s: float, position_m: Floats, speed_mps: Floats, doors_open: Flags
    ) -> "Samples":
        """Returns one reading of the plant alone, which is all that safety is judged by."""
        position_m, speed_mps, doors = (
            np.array([position_m]),
            np.array([speed_mps]),
            doors_open[None],
        )
        off, zero = np.zeros_like(doors), np.zeros(doors.shape, dtype=np.int64)
        moment = np.array([time_s]), np.array([False])
        return cls(
            *moment,
            position_m,
            speed_mps,
            doors,
            doors,
            off,
            off,
            zero,
            zero,
            position_m,
            zero,
            ~off,
            off,
            off,
            off,
        )

    @classmethod
    def joined(cls, parts: Sequence["Samples"]) -> "Samples":
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice) -> "Samples":
        return Samples(*(getattr(self, field.name)[rows] for field in fields(self)))
