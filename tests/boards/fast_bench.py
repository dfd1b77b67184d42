"""A bench that clocks Verilator's model from C++, for runs of a hundred million clocks.

Under cocotb every edge goes through VPI, which takes several times as long as a board's logic.
"""

import asyncio
import ctypes
import random
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from ghostrail.sim.tools import verilator
from ghostrail.sim.tools.cache import cached

_MAIN = """#include "Vtop.h"
#include <memory>
static std::unique_ptr<VerilatedContext> context;
static Vtop* top;
extern "C" void power_up() {
  delete top;
  context.reset(new VerilatedContext);
  Verilated::threadContextp(context.get());
  top = new Vtop(context.get());
}
extern "C" void run(long clocks, long half_period_ps) {
  top->eval();
  for (long edge = 0; edge < 2 * clocks; edge++) {
    context->timeInc(half_period_ps);
    top->clk = !top->clk;
    top->eval();
  }
}
"""
_PORT = 'extern "C" void* port_{0}() {{ return &top->{0}; }}\n'


class FastBench:
    """Has the methods of `Bench` that a board needs, so that a rig can be built on either."""

    def __init__(self, source, clock_hz):
        module = re.search(r"(?ms)^module dut\(.*?^endmodule", source)[0]
        ports = re.findall(r"(?m)^ *(?:in|out)put (?:\[(\d+):0\] )?(\w+);", module)
        main = _MAIN + "".join(_PORT.format(name) for _, name in ports)

        def build(work):
            (work / "design.v").write_text(source)
            (work / "main.cpp").write_text(main)
            files = [work / "design.v"], "dut", work / "main.cpp", work / "model.so"
            verilator.compile_model(*files, link_flags=["-shared"])

        folder = cached("model", (source, main, verilator.RECIPE, verilator.toolchain()), build)
        self._model = ctypes.CDLL(str(folder / "model.so"))
        self._model.power_up()
        self.clock_hz, self.time_s, self._ports = clock_hz, 0, {}
        for top_bit, name in ports:
            address = getattr(self._model, f"port_{name}")
            address.restype, width = ctypes.c_void_p, int(top_bit or 0) + 1
            self._ports[name] = (ctypes.c_char * -(-width // 8)).from_address(address()), width

    def run(self, test, flash):
        """Runs the coroutine `test(self)`, with these bytes in the flash."""
        random.seed(1)
        with TemporaryDirectory() as work, chdir(work):
            Path("flash.bin").write_bytes(flash)
            asyncio.run(test(self))

    async def start(self, **inputs):
        self.set(rst=1, **inputs)
        await self.clocks(3)
        self.set(rst=0)
        return self

    def set(self, **inputs):
        for name, value in inputs.items():
            octets, _ = self._ports[name]
            octets.raw = int(value).to_bytes(len(octets), "little")

    def __getitem__(self, name):
        return int.from_bytes(self._ports[name][0].raw, "little")

    def signed(self, name):
        sign = 1 << self._ports[name][1] - 1
        return (self[name] ^ sign) - sign

    async def clocks(self, count=1):
        self._model.run(ctypes.c_long(count), ctypes.c_long(round(5e11 / self.clock_hz)))
        self.time_s += count / self.clock_hz

    async def seconds(self, time_s):
        await self.clocks(round(time_s * self.clock_hz))
