// A bare clock loop round a Verilated fleet.
#include <cstdint>
#include <cstring>

#include "Vtop.h"

extern "C" {

Vtop* fleet_open() { return new Vtop{new VerilatedContext}; }

void fleet_run(Vtop* top, const void* faults, uint64_t clocks, uint64_t samples, char* probes) {
    std::memcpy(&top->faults, faults, sizeof top->faults);
    for (int level : {0, 1}) {
        top->load = level;
        top->eval();
    }
    for (; samples; --samples, probes += sizeof top->probes) {
        for (uint64_t left = clocks; left; --left) {
            top->clk = 0;
            top->eval();
            top->clk = 1;
            top->eval();
        }
        std::memcpy(probes, &top->probes, sizeof top->probes);
    }
}
}
