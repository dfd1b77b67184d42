"""The engines that clock a fleet. The first is the default."""

ENGINES = ("native", "cocotb")
