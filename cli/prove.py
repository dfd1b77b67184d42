"""`ghostrail prove`."""

import argparse
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from .common import Commands, add_command, add_line, progress, say, say_json

if TYPE_CHECKING:
    from ..sim.proofs.suite import Proof


def add_to(commands: Commands) -> None:
    parser = add_command(commands, "prove", run)
    add_line(parser, nargs="?")
    parser.add_argument("--only", metavar="PROOF", action="append", help="run this proof alone")
    parser.add_argument("--out", metavar="DIR", type=Path, help="keep the jobs and their traces")
    parser.epilog = (
        "Without LINE, a small line is proved. A long line takes some minutes, "
        "and the first use of Yosys takes a minute more."
    )


def _indented(text: str) -> str:
    return textwrap.fill(text, 96, initial_indent=" " * 6, subsequent_indent=" " * 6)


def _show(proof: "Proof") -> None:
    say(f"{proof.name} ({proof.wall_s:g} s)", "bold")
    say("    assumes")
    for assumption in proof.assumptions:
        say(_indented(assumption))
    for condition in proof.conditions:
        verdict = f"DOES NOT HOLD: {condition.breach}" if condition.breach else "holds"
        say(f"    condition {condition.name}: {verdict}", "red" if condition.breach else "green")
        say(_indented(condition.text))
    for rule, cover in zip(proof.properties[::2], proof.properties[1::2], strict=True):
        verdict = "proved, " + ("covered" if cover.passed else "NOT COVERED")
        say(
            f"{rule.number:>3} {rule.name}: {verdict if rule.passed else 'NOT PROVED'}",
            "green" if cover.passed else "red",
        )
        say(_indented(rule.text))
    if proof.broken and not any(condition.breach for condition in proof.conditions):
        how = "A run from power-up" if proof.from_power_up else "A step of the induction"
        say(f"    {how} breaks {', '.join(proof.broken)}. --out keeps its trace.", "red")
    say("")


def run(arguments: argparse.Namespace) -> int:
    """Prove the safety rules on the RTL, by induction."""
    from ..line.reader import read_line
    from ..sim.proofs.suite import Suite

    suite = Suite(None if arguments.line is None else read_line(arguments.line))
    proofs = []
    for name in suite.chosen(arguments.only):
        with progress(f"Proving {name}", None):
            proofs.append(suite.prove(name, out=arguments.out))
        if not arguments.json:
            _show(proofs[-1])
    summary = suite.summary(proofs)
    if arguments.json:
        say_json(summary)
    else:
        say("Every rule is proved and covered." if summary["passed"] else "A proof failed.", "bold")
    return 0 if summary["passed"] else 1
