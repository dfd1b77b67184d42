"""Estimates the share of small errors in the guarded controller and the post that the tests catch.

Run it with `make mutate`; docs/evidence/mutation.md gives the method.
All the mutants of a block are built into one netlist, in which the extra input `mutant` selects
one. Each block is therefore compiled only once.
"""

import argparse
import importlib
import json
import math
import os
import random
import re
import shutil
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from scripted import CHECKS, block

from ghostrail.line.errors import ToolError
from ghostrail.rtl.lib.verilog import to_rtlil
from ghostrail.sim.bench import BenchError, run_bench
from ghostrail.sim.tools.yosys import run_script

PROOF_LIMIT_S = 30
BENCHES = Path(__file__).parents[1] / "rtl" / "carousel"
#: The controller's own logic, with every block that has no bench of its own.
JOINING_LOGIC = ""


class Site(NamedTuple):
    """One bit of a port of a cell."""

    block: str
    cell: str
    port: str
    bit: int
    width: int
    text: str


def yosys(commands, folder, limit_s=None):
    run_script("\n".join(commands).replace("; ", "\n"), folder, limit_s)


def benches():
    """For each block, the module and the name of each of its cocotb tests."""
    sys.path.insert(0, str(BENCHES))
    found = {}
    for file in sorted(BENCHES.glob("test_*.py")):
        importlib.import_module(file.stem)
        for name, tests in CHECKS[file.stem].items():
            if not name.startswith("patent."):
                found.setdefault(name, []).extend((file.stem, test.name) for test in tests)
    return found


def prepare(names, benched, folder):
    """Writes each block's netlist as `NAME.gold.il`, and returns all their sites."""
    commands = []
    for name in names:
        (folder / f"{name}.il").write_text(to_rtlil(block(name), "dut"))
        commands += [f"design -reset; read_rtlil ./{name}.il; hierarchy -top dut; proc"]
        if name == JOINING_LOGIC:
            # Amaranth adds `$N` to a block's name if a signal has it too.
            apart = " ".join(
                f"dut.{other} dut.{other}$* dut.driver.{other}" for other in benched if other
            )
            commands += [f"setattr -mod -set keep_hierarchy 1 {apart}"]
        commands += ["flatten; opt -full; wreduce; opt -full; opt_clean; rename -enumerate"]
        commands += [f"write_rtlil ./{name}.gold.il; write_json ./{name}.json"]
    yosys(commands, folder)
    return [site for name in names for site in sites_of(name, folder)]


def sites_of(name, folder):
    top = json.loads((folder / f"{name}.json").read_text())["modules"]["dut"]
    named = sorted(top["netnames"].items(), key=lambda item: -len(item[0]))
    signals = {
        bit: f" {signal}[{at}]"
        for signal, net in named
        if signal[0] not in "$_"
        for at, bit in enumerate(net["bits"])
    }
    return [
        Site(name, cell, port, at, len(bits), f"{body['type']}.{port}[{at}]{signals.get(bit, '')}")
        for cell, body in top["cells"].items()
        if body["type"].startswith("$") and not body["type"].startswith("$meminit")
        for port, bits in body["connections"].items()
        if port not in ("CLK", "ARST")
        for at, bit in enumerate(bits)
        if isinstance(bit, int)
    ]


def draw(rng, site):
    """Returns the Yosys command that makes a mutant at a site."""
    mode = rng.choice(["inv", "const0", "const1", *["cnot0", "cnot1"] * (site.width > 1)])
    command = f"mutate -mode {mode} -module dut -cell {site.cell} -port {site.port}"
    if "cnot" in mode:
        command += f" -ctrlbit {rng.choice([bit for bit in range(site.width) if bit != site.bit])}"
    return f"{command} -portbit {site.bit}"


def build(mutants, folder):
    """Returns, for each block with any, Verilog in which `mutant` = n switches on the nth."""
    names, commands = list(dict.fromkeys(site.block for site, _ in mutants)), []
    for name in names:
        commands += [f"design -reset; read_rtlil ./{name}.gold.il"]
        commands += [
            f"{command} -ctrl mutant {len(mutants).bit_length()} {number}"
            for number, (site, command) in enumerate(mutants, 1)
            if site.block == name
        ]
        commands += [f"write_verilog -noattr ./{name}.v"]
    yosys(commands, folder)
    return {name: (folder / f"{name}.v").read_text() for name in names}


def trial(verilog, tests, number, whole=False):
    """Returns "killed" only if a test ran to a verdict and failed; else "survived" or "crashed"."""
    # Icarus starts sooner and Verilator runs faster.
    simulator = "verilator" if whole or not shutil.which("iverilog") else "icarus"
    # Each test of the whole controller starts from power-up.
    for some in ([each] for each in tests) if whole else [tests]:
        modules, names = zip(("mutant_choice", "choose_mutant"), *some, strict=True)
        try:
            run_bench(
                verilog,
                ",".join(dict.fromkeys(modules)),
                tests=names,
                simulator=simulator,
                env={"MUTANT": str(number), "COCOTB_MAX_FAILURES": "1"},
                fast=whole,
            )
        except BenchError as error:
            judged = re.search(r"TESTS=\d+ PASS=\d+ FAIL=[1-9]", str(error))
            return "killed" if judged and "SimFailure" not in str(error) else "crashed"
    return "survived"


def is_equivalent(gold, command):
    """Whether Yosys proves, in time, that a mutant changes nothing."""
    flat = "setattr -mod -unset keep_hierarchy; hierarchy -top dut; flatten; memory_map; opt_clean"
    commands = [
        f"read_rtlil gold.il; {flat}; design -stash gold; read_rtlil gold.il; {command}; {flat}",
        "rename dut gate; design -copy-from gold -as gold dut; rename -hide w:_* c:*",
        "equiv_make gold gate both; hierarchy -top both; equiv_simple; equiv_induct -seq 8",
        "equiv_status -assert",
    ]
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copy(gold, Path(scratch, "gold.il"))
        try:
            yosys(commands, Path(scratch), PROOF_LIMIT_S)
        except ToolError:
            return False
    return True


def wilson(hits, trials, z=1.96):
    """Wilson's 95% confidence interval for a proportion."""
    centre = (hits + z * z / 2) / (trials + z * z)
    half = z * math.sqrt(hits * (trials - hits) / trials + z * z / 4) / (trials + z * z)
    return centre - half, centre + half


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mutants", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--block", action="append", help="mutate only this block")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rng, tests = random.Random(arguments.seed), benches()
    if unknown := set(arguments.block or ()) - set(tests):
        parser.error(f"--block: {', '.join(unknown)} is unknown. They are {', '.join(tests)}")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        folder = Path(scratch)
        sites = prepare(arguments.block or list(tests), tests, folder)
        if not 1 <= arguments.mutants <= len(sites):
            parser.error(f"--mutants: it must be from 1 to {len(sites)}")
        mutants = [(site, draw(rng, site)) for site in rng.sample(sites, arguments.mutants)]
        verilog = build(mutants, folder)

        def outcome(name, number=0):
            return trial(verilog[name], tests[name], number, whole=name == JOINING_LOGIC)

        def fate(number):
            site, command = mutants[number - 1]
            verdict, gold = outcome(site.block, number), folder / f"{site.block}.gold.il"
            if verdict == "survived" and is_equivalent(gold, command):
                return "equivalent"
            if verdict != "killed":
                where = site.block or "joining logic"
                print(f"{verdict}: {where}: {command.split()[2]} {site.text}", flush=True)
            return verdict

        # A bench that fails with no mutation would kill every mutant.
        for name, verdict in zip(verilog, pool.map(outcome, verilog), strict=True):
            if verdict != "survived":
                sys.exit(f"the benches of {name or 'the controller'} fail with no mutation")
        counts = Counter(pool.map(fate, range(1, len(mutants) + 1)))

    killed, judged = counts["killed"], len(mutants) - counts["equivalent"]
    print(f"Seed {arguments.seed}: {len(mutants)} mutants of {len(sites):,} sites")
    print(", ".join(f"{counts[each]} {each}" for each in ("equivalent", "survived", "crashed")))
    if judged:
        low, high = wilson(killed, judged)
        interval = f"95% confidence interval {low:.1%} to {high:.1%}"
        print(f"{killed} of {judged} killed: {killed / judged:.1%}, {interval}")


if __name__ == "__main__":
    main()
