"""Formal proofs of the carousel's RTL, with SymbiYosys. See docs/proofs.md."""
