"""Mutates the guarded controller's netlist with Yosys, and counts the mutants that the tests kill.

Run it with `make mutate`. Each cell belongs to one block, or to the logic that joins the blocks.
Mutants are drawn evenly from all cells' port bits, and each goes to the benches of its block. A
survivor counts as equivalent only if Yosys proves it so in half a minute.
"""

import argparse
import importlib
import json
import os
import random
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from scripted import CHECKS, block

from ghostrail.line.errors import ToolError
from ghostrail.rtl.lib.verilog import to_rtlil
from ghostrail.sim.bench import BenchError, run_bench
from ghostrail.sim.tools.yosys import run_script

TARGET = 0.95
PROOF_LIMIT_S = 30
BENCHES = Path(__file__).parents[1] / "rtl" / "carousel"
JOINING_LOGIC = ""


def yosys(script, folder, limit_s=None):
    """Returns whether the script ran to its end."""
    try:
        run_script(script.replace("; ", "\n"), folder, limit_s)
    except ToolError:
        return False
    return True


def benches():
    """For each block of the guarded controller, the module and the names of its tests."""
    sys.path.insert(0, str(BENCHES))
    found = {}
    for file in sorted(BENCHES.glob("test_*.py")):
        importlib.import_module(file.stem)
        for name, tests in CHECKS[file.stem].items():
            if "." not in name and name != "post":
                found[name] = file.stem, [test.name for test in tests]
    return found


def prepare(name, folder):
    """Writes a block's netlist. Returns each of its sites as (cell, port, bit, width, signal)."""
    folder.mkdir()
    (folder / "block.il").write_text(to_rtlil(block(name), "dut"))
    flatten = "" if name == JOINING_LOGIC else "flatten"
    assert yosys(
        f"read_rtlil block.il; hierarchy -top dut; proc; {flatten}; opt -full; wreduce; opt -full; "
        "opt_clean; rename -enumerate; write_rtlil gold.il; write_json gold.json",
        folder,
    )
    top = json.loads((folder / "gold.json").read_text())["modules"]["dut"]
    named = sorted(top["netnames"].items(), key=lambda item: -len(item[0]))
    signals = {
        bit: f"{signal}[{at}]"
        for signal, net in named
        if signal[0] not in "$_"
        for at, bit in enumerate(net["bits"])
    }
    return [
        (cell, port, at, len(bits), f"{body['type']}.{port}[{at}] {signals.get(bit, '')}".strip())
        for cell, body in top["cells"].items()
        if body["type"].startswith("$") and not body["type"].startswith("$meminit")
        for port, bits in body["connections"].items()
        if port not in ("CLK", "ARST")
        for at, bit in enumerate(bits)
        if isinstance(bit, int)
    ]


def draw(rng, site):
    cell, port, at, width, _ = site
    mode = rng.choice(["inv", "const0", "const1", *["cnot0", "cnot1"] * (width > 1)])
    other = (
        f" -ctrlbit {rng.choice([bit for bit in range(width) if bit != at])}"
        if "cnot" in mode
        else ""
    )
    return f"mutate -mode {mode} -module dut -cell {cell} -port {port} -portbit {at}{other}"


def fate(name, tests, source, command):
    """Returns "killed", "equivalent" or "survived"."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        shutil.copy(source / "gold.il", folder)
        assert yosys(f"read_rtlil gold.il; {command}; write_verilog -noattr mutant.v", folder)
        verilog = (folder / "mutant.v").read_text()
        # Icarus starts sooner and Verilator runs faster.
        long = name == JOINING_LOGIC
        simulator = "verilator" if long or not shutil.which("iverilog") else "icarus"
        try:
            module, names = tests
            # Each test of the whole controller starts from power-up.
            for some in ([each] for each in names) if long else [names]:
                run_bench(verilog, module, tests=some, simulator=simulator, fast=long)
        except BenchError:
            return "killed"
        flat = "hierarchy -top dut; flatten; memory_map; opt_clean"
        proved = yosys(
            f"read_rtlil gold.il; {flat}; design -stash gold; read_rtlil gold.il; {command}; "
            f"{flat}; rename dut gate; design -copy-from gold -as gold dut; rename -hide w:_* c:*; "
            "equiv_make gold gate both; hierarchy -top both; equiv_simple; equiv_induct -seq 8; "
            "equiv_status -assert",
            folder,
            PROOF_LIMIT_S if command else None,
        )
        return "equivalent" if proved else "survived"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mutants", type=int, default=220)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rng, tests = random.Random(arguments.seed), benches()
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        os.environ["GHOSTRAIL_CACHE"] = f"{scratch}/cache"
        folders = {name: Path(scratch) / f"block_{name}" for name in tests}
        sites = [(name, site) for name in tests for site in prepare(name, folders[name])]
        # A bench that fails with no mutation would kill every mutant.
        for name, unmutated in zip(
            tests, pool.map(lambda n: fate(n, tests[n], folders[n], ""), tests), strict=True
        ):
            assert unmutated == "equivalent", f"the unmutated {name or 'controller'}: {unmutated}"
        mutants = [
            (name, site, draw(rng, site)) for name, site in rng.sample(sites, arguments.mutants)
        ]
        fates = pool.map(
            lambda each: fate(each[0], tests[each[0]], folders[each[0]], each[2]), mutants
        )
        counts = Counter()
        for (name, site, command), verdict in zip(mutants, fates, strict=True):
            counts[verdict] += 1
            if verdict == "survived":
                print(
                    f"survived: {name or 'joining logic'}: {command.split()[2]} {site[-1]}",
                    flush=True,
                )
    judged = counts["killed"] + counts["survived"]
    print(
        f"{counts['killed']} of {judged} killed ({counts['killed'] / judged:.1%}); "
        f"{counts['equivalent']} more are equivalent; {len(sites)} sites"
    )
    return counts["killed"] < TARGET * judged


if __name__ == "__main__":
    sys.exit(main())
