"""Tools that inspect and transform a design, for the simulator, the proofs, the export and boards.

- `fragments`: the hierarchy of an elaborated Amaranth design.
- `cells`: Yosys's JSON netlist as a flat list of cells.
- `refusals`: the check that those cells are synchronous logic of a supported kind.
- `rebuild`: those cells as Amaranth logic again.
- `logic`: those cells lowered to a `graph` of 16-bit operations, with the help of `arithmetic`.
"""
