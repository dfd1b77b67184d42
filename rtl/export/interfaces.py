"""The ports and parameters of every exported module, in words and in their order in Verilog.

Instances may connect by position, so that order is fixed, and a new port goes last.
"""

from dataclasses import dataclass, replace

from ..lib.channels import ALIVE_HZ
from ..lib.orders import COAST, Cause


@dataclass(frozen=True)
class Port:
    name: str
    meaning: str
    #: The constant that the template connects, in place of a net.
    tie: int | None = None
    #: The parameter without which this input is ignored, and may be left open.
    enabled_by: str | None = None
    #: An output that an older instance leaves out.
    optional: bool = False


@dataclass(frozen=True)
class Parameter:
    """A switch, 0 by default, that enables inputs."""

    name: str
    meaning: str
    #: It also drives the component's input of the same name in lower case.
    strapped: bool = True

    @property
    def strap(self) -> str:
        return self.name.lower()


@dataclass(frozen=True)
class Interface:
    name: str
    purpose: str
    ports: list[Port]
    parameters: tuple[Parameter, ...] = ()


def with_alive(interface: Interface) -> Interface:
    """Returns what a module's interface becomes with two channels."""
    meaning = f"Toggles at about {ALIVE_HZ} Hz while the two channels agree. Brake if it stops."
    # `permit` is the newer port, so it stays behind `alive`.
    ports = [*interface.ports, Port("alive", meaning, optional=True)]
    return replace(interface, ports=sorted(ports, key=lambda port: port.name == "permit"))


_CLOCKING = [Port("clk", "The clock. Its rising edge counts."), Port("rst", "Synchronous reset.")]
_CAUSES = ", ".join(f"{cause.value} {cause.name.lower().replace('_', ' ')}" for cause in Cause)
_THREE_WAY = [
    Port("motor", "Full power."),
    Port("brake_release", "0 is the full brake. With motor at 0, a 1 means coast."),
]

_VEHICLE = Interface(
    "vehicle",
    "The on-board controller of ES 404397. It counts the post's ticks to know where its ghost is, "
    "counts marks to know where it is itself, and drives so that it could always stop short of "
    "the ghost. The line's tables are inside. Inputs may be asynchronous, and 0 is the safe state "
    "of every order. A drive obeys either effort, or motor and brake_release.",
    [
        Port("carrier", "From the wire."),
        Port("mark", "High while the sensor at the nose is over any mark of marks.csv."),
        Port("wheel", "One pulse for each wheel_pulse_m of the manifest, in either direction."),
        Port("doors_closed", "The door contact."),
        Port("extra_margin", "Makes the alarm come this many ticks earlier.", tie=0),
        Port(
            "await_placing",
            "1 keeps the vehicle braked and silent from power-up until it is placed. With 0 it "
            "assumes its start position, even after a loss of power: use 0 only in simulation.",
            tie=1,
        ),
        Port("place", "Its rising edge places a standing vehicle, from the next three inputs."),
        Port("place_mark", "The last mark behind the nose. On a cold start, start_mark."),
        Port("place_time", "The time of this vehicle's ghost. On a cold start, start_time."),
        Port("place_parity", "The ghost_parity of a placed vehicle. On a cold start, 0."),
        *_CLOCKING,
        Port("reply", "To the wire. OR it with those of the other vehicles."),
        *_THREE_WAY,
        Port("doors_open", "The order to open the doors, and to keep them open."),
        Port("effort", f"0 is the full brake and {COAST} coasts, in steps of effort_step_mps2."),
        Port("cause", f"Why the vehicle is braked, slow or silent: {_CAUSES}."),
        Port("position", "The number of the last mark passed: n. In doubt, the furthest possible."),
        Port("ghost_mark", "The mark on which the ghost stands: N."),
        Port("ghost_time", "The ghost's time in its lap, in ticks: N + S."),
        Port("ghost_parity", "The parity of the ticks counted."),
        Port("slot", "The vehicle's number minus 1. It sets its reply slot and start position."),
        Port(
            "wheel_b", "Lags wheel by a quarter of a pulse going forward.", enabled_by="QUADRATURE"
        ),
        Port("passenger_alarm", "Brakes the vehicle while it is high.", 0, "SERVICE"),
        Port(
            "works_count",
            "Under patent, what works add to counter 83 where the vehicle starts: the slot's "
            "works_count in the manifest, or in the depot that of slot 0.",
            0,
            "SERVICE",
        ),
        Port("in_depot", "The contact of this vehicle's berth: it is off the line.", 0, "SERVICE"),
        Port("dispatch", "This slot's bit of the post's dispatch, in the berth.", 0, "SERVICE"),
        Port("dispatch_parity", "The post's parity, in the berth.", 0, "SERVICE"),
        Port("leave", "Leave service after the next stop at the terminal.", 0, "SERVICE"),
        Port("headway", "The post's spacing, in the berth: the setting of block 37.", 0, "SERVICE"),
        Port("to_depot", "The vehicle asks to be taken off the line, or kept off.", optional=True),
        Port(
            "permit",
            "A steady level. Low must cut traction and apply the emergency brake.",
            optional=True,
        ),
    ],
    (
        Parameter("QUADRATURE", "1 enables wheel_b, so that a roll-back is seen at once."),
        Parameter("SERVICE", "1 enables the inputs for passengers, works and the depot.", False),
    ),
)

_POST = Interface(
    "post",
    "The central post of ES 404397. It sends the carrier from which every vehicle counts ticks, "
    "and chops it while any vehicle's slot is silent, which stops every ghost. Reset it together "
    "with the vehicles, or after them.",
    [
        *_CLOCKING,
        Port("carrier", "To the wire."),
        Port("alarm", "The last roll call was incomplete."),
        Port("lamps", "Bit p: slot p was silent in the last roll call."),
        Port("tick", "High for one clock at each tick given."),
        Port("reply", "From the wire: the OR of the vehicles' replies. It may be asynchronous."),
        Port("hold", "Stops every ghost while it is high, with no alarm.", 0, "SERVICE"),
        Port("in_depot", "Bit p: slot p's vehicle is locked in its berth.", 0, "SERVICE"),
        Port("call", "Bit p: dispatch slot p's vehicle at its next turn.", 0, "SERVICE"),
        Port(
            "from_start",
            "At the first tick after a reset: every vehicle on the line is at its slot's start.",
            0,
            "SERVICE",
        ),
        Port(
            "headway",
            "The ticks between vehicles, read while the line is empty. 0 gives the plan's.",
            0,
            "SERVICE",
        ),
        Port("dispatch", "Bit p: slot p's turn has come, and its berth may unlock.", optional=True),
        Port("parity", "The parity of the ticks, for the berths.", optional=True),
        Port("spacing", "The headway in force, for the berths.", optional=True),
    ],
    (Parameter("SERVICE", "1 enables the inputs for the operator and the depot.", False),),
)

_CODES = "0 to 5 for 0, 15, 25, 35, 50 and 70 mph"
_TRACK_CIRCUIT = Interface(
    "track_circuit",
    "One block of the coded track circuit of ES 444764. It sends a speed code down the rails, and "
    "calls the block clear only while that code arrives. Inputs are synchronous.",
    [
        Port("threshold", "The least amplitude that counts: 70% of what the empty block gives."),
        Port("limit", f"The block's highest code: {_CODES}."),
        Port("ahead_clear", "The clear of the next block."),
        Port("ahead_code", "The code of the next block."),
        Port("antenna", "The current at the entry end, signed."),
        *_CLOCKING,
        Port("sample", "A strobe: antenna is read, and feed steps."),
        Port("feed", "The signal for the exit end, signed, of amplitude 127."),
        Port("code", "The code being sent."),
        Port("clear", "The track relay. It needs 1 s to pick up, also after a reset."),
        Port("channel", "The occupancy carrier. Give neighbouring blocks different ones."),
    ],
)

_SPEED_DECODER = Interface(
    "speed_decoder",
    "The train's receiver for the coded track circuit of ES 444764. Its input is synchronous.",
    [
        *_CLOCKING,
        Port("sample", "A strobe: antenna is read."),
        Port("code", f"The speed allowed: {_CODES}. It is 0 unless a code is heard."),
        Port("heard", "A steady code is arriving."),
        Port("antenna", "The current ahead of the first axle, signed, of amplitude 48 or more."),
    ],
)

_LINE = f"0 is the full brake, {COAST} coasts, and more is power"
_GE_REGULATOR = Interface(
    "ge_regulator",
    "The automatic regulator of ES 320633. It holds the speed that a tone orders, or stops at a "
    "given point. Every input but manual_line may be asynchronous.",
    [
        Port("references", "From bit 0, the location references. Each acts as its bit falls."),
        Port("station", "From bit 0: left doors, right doors, reverse, high and low performance."),
        Port("wheels", "Four pulse trains. 0 is compared with 1, and 2 with 3."),
        Port("auto_switch", "Emergency chain: the switch is at automatic."),
        Port("stop_released", "Emergency chain: the stop button is released."),
        Port("electric_brake_ok", "Emergency chain: the electric brake is working."),
        Port("air_pressure_ok", "Emergency chain: there is air to brake with."),
        Port("start", "Picks up the emergency relay."),
        Port("manual", "The driver has control."),
        Port("manual_line", "The driver's handle, in the steps of line."),
        Port("reversed", "The position that the reverser has reached."),
        *_CLOCKING,
        Port("line", f"The continuous train line: {_LINE}."),
        Port(
            "steps", "The stepped train line. From bit 0: brake off, switching, series, parallel."
        ),
        Port("left_doors", "The order to open the left doors."),
        Port("right_doors", "The order to open the right doors."),
        Port("reverse", "The order to the reverser."),
        Port("running", "The emergency relay is up."),
        Port("standstill", "The train is at rest."),
        Port("arrived", "The final brake of a positioned stop is on."),
        Port("speed_mmps", "The speed, in mm/s."),
        Port("tones", "From bit 0: zero, zero/positioned stop, positioned stop, then the speeds."),
    ],
)

_GE_TONE_RECEIVER = Interface(
    "ge_tone_receiver",
    "The tone selectors of ES 320633. Wire heard to the regulator's tones.",
    [
        *_CLOCKING,
        Port("heard", "One bit for each of tones_hz."),
        Port("audio", "Signed and synchronous. A tone needs an amplitude of 40 or more."),
    ],
)

_CENTRED_STOP = Interface(
    "centred_stop",
    "The train's part of US serial 691,741. It stops a train of any length at the middle of a "
    "platform. Of its inputs, cars, short_by and depart are synchronous.",
    [
        Port("short_by", "Half cars by which this SZM is nearer than the standard. Normally 0."),
        Port("wheel", "One pulse for each vehicle.pulse_m."),
        Port("approach_tone", "Tone 1 is heard. Its end is marker SZM."),
        Port("entry_tone", "Tone 3 is heard. Its end is marker PEM."),
        Port("centre_tone", "Tone 4 is heard. Its end is marker CLM."),
        Port("carrier", "F8 is heard. Each break after CLM is one more car."),
        Port("depart", "Ends the stop."),
        *_CLOCKING,
        Port("line", f"A ceiling on the train line: {_LINE}."),
        Port("governing", "The braking profile is in force."),
        Port("arrived", "The final brake is on."),
        Port("distance_mm", "The distance to go, signed. It is very large outside a stop."),
        Port("reference_mmps", "The profile's speed. It is very large outside a stop."),
        Port("cars", "The train's length, read until the first marker."),
    ],
)

_CENTRED_STOP_WAYSIDE = Interface(
    "centred_stop_wayside",
    "The platform's part of US serial 691,741. It keys the markers, and counts the cars that pass "
    "the centre. Inputs may be asynchronous.",
    [
        Port("occupied", "The platform's track circuit."),
        Port("axle", "The wheel detector at the platform's centre."),
        *_CLOCKING,
        Port("approach_tones", "Keys marker SZM: bit 0 the left one, and bit 1 the right."),
        Port("entry_tones", "Keys marker PEM: bit 0 the left one, and bit 1 the right."),
        Port("centre_tone", "Keys tone 4, until the first axle reaches the centre."),
        Port("carrier", "Keys F8, with a break for each car."),
        Port("from_right", "The direction of traffic. Change it only with the approaches clear."),
    ],
)

_LEFT_COIL, _RIGHT_COIL = (
    Port(f"{side}_coil", f"The {side} coil, signed, of amplitude 400 above the wire.")
    for side in ("left", "right")
)
_COILS_READ = Port("sample", "A strobe: the coils are read.")
_PROCEED = Port("proceed", "0 applies the full brake.")
_PILOT_ORDERS = [*_THREE_WAY, Port("effort", f"In proportion to the lateness: {_LINE}.")]

_PICKUP = Interface(
    "pickup",
    "The differential pick-up of ES 349310. It finds the bends of a meandering wire by comparing "
    "two coils. Inputs are synchronous.",
    [
        _RIGHT_COIL,
        *_CLOCKING,
        _COILS_READ,
        Port("left", "The wire is under the left coil. Both relays mean start, and neither stop."),
        Port("right", "The wire is under the right coil."),
        Port("crossing", "A strobe, about 15 ms after each bend."),
        Port("left_level", "The left coil's rectified field, 255 at nominal gain."),
        Port("right_level", "The right coil's rectified field, 255 at nominal gain."),
        _LEFT_COIL,
    ],
)

_TIMING_PILOT = Interface(
    "timing_pilot",
    "The pilot that ES 404397 describes. It drives when a segment of the meander takes longer "
    "than segment_s, and brakes when it takes less. Inputs are synchronous.",
    [
        Port("right", "The pick-up's right relay."),
        _PROCEED,
        *_CLOCKING,
        *_PILOT_ORDERS,
        Port("left", "The pick-up's left relay."),
    ],
)

_MEANDER_PILOT = Interface(
    "meander_pilot",
    "The differential pick-up of ES 349310, feeding the timing pilot. Inputs are synchronous.",
    [_RIGHT_COIL, _PROCEED, *_CLOCKING, _COILS_READ, *_PILOT_ORDERS, _LEFT_COIL],
)

INTERFACES = {
    interface.name: interface
    for interface in (
        *(_VEHICLE, _POST, _TRACK_CIRCUIT, _SPEED_DECODER, _GE_REGULATOR, _GE_TONE_RECEIVER),
        *(_CENTRED_STOP, _CENTRED_STOP_WAYSIDE, _PICKUP, _TIMING_PILOT, _MEANDER_PILOT),
    )
}
