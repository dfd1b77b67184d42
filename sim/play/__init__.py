"""`play.html`: a line's netlist, running in the browser as WebAssembly."""
