"""The native engine: the fleet's netlist compiled to C++, with one vehicle in each SIMD lane.

Every vehicle is the same module, so one vector instruction evaluates a cell for all of them.
The tests compare it with Verilator, bit for bit.
"""
