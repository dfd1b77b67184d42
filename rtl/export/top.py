"""An exported module: a readable wrapper around the generated logic, and an instance template."""

import json
import textwrap
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from amaranth import Shape
from amaranth.lib import wiring

from .interfaces import Interface, Port
from .manifest import made_by, reset_clocks
from .netlist import netlist

_COLUMNS = 100


def comment(text: str, indent: str = "") -> str:
    """Returns ``text`` as Verilog comment lines."""
    lead = f"{indent}// "
    return textwrap.fill(text, _COLUMNS, initial_indent=lead, subsequent_indent=lead) + "\n"


def _listed(items: list[str]) -> str:
    return ",\n".join(items) + "\n"


@dataclass(frozen=True)
class ExportedTop:
    """A component under the ports and parameters that ``interface`` describes."""

    interface: Interface
    component: wiring.Component
    #: The line or core that it was exported for. This text comes from the user.
    subject: str
    clock_hz: int
    #: What was fixed when the logic was made. A testbench can read ``constants`` from the top.
    settings: dict[str, Any] = field(default_factory=dict)
    constants: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        described = [port.name for port in self.interface.ports] + self._straps
        if odd := set(described) ^ set(self._members):
            raise ValueError(f"{self.name}: interfaces.py and the component differ in {odd}")

    @property
    def name(self) -> str:
        return f"ghostrail_{self.interface.name}"

    @property
    def file(self) -> str:
        return f"{self.name}.v"

    @property
    def template_file(self) -> str:
        return f"{self.name}.veo"

    @property
    def _members(self) -> dict[str, Any]:
        return {"clk": wiring.In(1), "rst": wiring.In(1), **self.component.signature.members}

    @property
    def _straps(self) -> list[str]:
        return [parameter.strap for parameter in self.interface.parameters if parameter.strapped]

    def direction(self, port: str) -> str:
        return "input" if self._members[port].flow is wiring.In else "output"

    def width(self, port: str) -> int:
        return Shape.cast(self._members[port].shape).width

    def bits(self, port: str) -> str:
        """Returns the sign and range that declare a port, which are nothing for a single bit."""
        shape = Shape.cast(self._members[port].shape)
        return "signed " * shape.signed + f"[{shape.width - 1}:0]" * (shape.width > 1)

    def summary(self) -> dict[str, Any]:
        """Returns the module's entry in the manifest."""
        return {
            "file": self.file,
            "template": self.template_file,
            "parameters": [{"name": each.name, "default": 0} for each in self.interface.parameters],
            "ports": [
                {"name": name, "direction": self.direction(name), "width": self.width(name)}
                for name in self._members
                if name not in self._straps
            ],
        }

    def heading(self) -> str:
        # As a JSON string, no name can end the comment or bring in a directive.
        about = json.dumps(self.subject).replace("`", "'")
        return f"// Made by {made_by()} for {about}. Not certified for passengers.\n"

    def _introduction(self) -> str:
        clocking = (
            f"It is made for a clock of {self.clock_hz} Hz. At power-up hold rst for "
            f"{reset_clocks(self.clock_hz)} clocks; later, one is enough. All ports are active "
            f"high. Connect them by name, as {self.template_file} does."
        )
        parts = [self.heading(), comment(self.interface.purpose), comment(clocking)]
        if self.settings:
            lines = (
                f"//   {name} = {json.dumps(value)}\n" for name, value in self.settings.items()
            )
            parts.append(comment("To change these, export again with --set:") + "".join(lines))
        return "//\n".join(parts)

    def _declaration(self, port: Port) -> str:
        kind = f"{self.direction(port.name):6} wire {self.bits(port.name):6}"
        return comment(port.meaning, "  ") + f"  {kind} {port.name}"

    def _open_port_waivers(self) -> str:
        """Stops Verilator from rejecting an instance that omits an optional port."""
        waivers = "".join(
            f'lint_off -rule PINMISSING -file "*" -match "*\'{port.name}\'*"\n'
            for port in self.interface.ports
            if port.enabled_by or port.optional
        )
        return waivers and f"`ifdef VERILATOR\n`verilator_config\n{waivers}`verilog\n`endif\n\n"

    def _connection(self, port: Port) -> str:
        if port.enabled_by:
            gated = f"{port.enabled_by} != 0 ? {port.name} : {self.width(port.name)}'d0"
            return f"    .{port.name}({gated})"
        return f"    .{port.name}({port.name})"

    @cached_property
    def verilog(self) -> str:
        """The whole file."""
        ports, parameters = self.interface.ports, self.interface.parameters
        declared = [
            comment(each.meaning, "  ") + f"  parameter {each.name} = 0" for each in parameters
        ]
        constants = {"CLOCK_HZ": self.clock_hz, **self.constants}
        connections = [self._connection(port) for port in ports]
        connections += [
            f"    .{each.strap}({each.name} != 0)" for each in parameters if each.strapped
        ]
        return (
            f"{self._introduction()}\n"
            "/* verilator lint_save */ /* verilator lint_off TIMESCALEMOD */\n"
            f"module {self.name} " + (f"#(\n{_listed(declared)}) " if declared else "") + "(\n"
            f"{_listed([self._declaration(port) for port in ports])});\n"
            "  // For a testbench to read.\n"
            "  /* verilator lint_off UNUSED */\n"
            + "".join(f"  localparam {name} = {value};\n" for name, value in constants.items())
            + "  /* verilator lint_restore */\n\n"
            f"  {self.name}_logic core (\n{_listed(connections)}  );\n"
            f"endmodule\n\n{self._open_port_waivers()}"
            "// The rest is generated from the Amaranth source, one module to a component.\n"
            + netlist(self.component, f"{self.name}_logic")
        )

    def instance(self) -> str:
        """Returns an instance with every parameter on, and each port on a net of its own name."""
        parameters = ", ".join(f".{each.name}(1)" for each in self.interface.parameters)
        ports, lines = self.interface.ports, []
        for port in ports:
            net = port.name if port.tie is None else f"{self.width(port.name)}'d{port.tie}"
            link = f".{port.name}({net}){',' * (port is not ports[-1])}"
            lines.append(
                f"  {link:40}// {self.direction(port.name)} {self.bits(port.name)}".rstrip()
            )
        header = f"{self.name} {f'#({parameters}) ' * bool(parameters)}{self.interface.name} ("
        return "\n".join([header, *lines, ");\n"])

    def template(self) -> str:
        """Returns the text to paste into a design."""
        return f"{self.heading()}// The head of {self.file} explains each port.\n{self.instance()}"
