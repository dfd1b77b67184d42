"""Formal proofs of the carousel's RTL, with SymbiYosys. See docs/evidence/proofs.md."""
