"""Running the logic: engines, cocotb drivers, faults, monitors and reports."""
