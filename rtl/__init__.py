"""Synthesizable logic, one folder per patent, and its export as Verilog."""
