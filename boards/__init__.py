"""The FPGA boards: their three tops, and building, flashing and watching them."""
