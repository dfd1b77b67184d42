"""Formal proofs of the carousel's RTL, with SymbiYosys. docs/proofs.md describes them."""
