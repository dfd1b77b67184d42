// A compiled design behind a few C functions. `program.h` is generated: see program.py.
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "program.h"

namespace {

constexpr size_t lanes_in(size_t bytes) { return (bytes + sizeof(Lane) - 1) / sizeof(Lane); }

}  // namespace

extern "C" {

top::State* fleet_open() { return new top::State; }

void fleet_close(top::State* state) { delete state; }

void fleet_set(top::State* state, const void* faults) {
    Lane words[lanes_in(FAULT_BYTES)] = {};
    std::memcpy(words, faults, FAULT_BYTES);
    top::set(*state, words);
}

// Takes `samples` readings of the probes, each after `clocks` clocks.
__attribute__((noinline)) void fleet_run(top::State* state, uint64_t clocks, uint64_t samples,
                                         char* probes) {
    for (; samples; --samples, probes += PROBE_BYTES) {
        for (uint64_t left = clocks; left; --left) top::clock(*state);
        if (!probes) return;
        Lane words[lanes_in(PROBE_BYTES)];
        top::get(*state, words);
        std::memcpy(probes, words, PROBE_BYTES);
    }
}

// One line for each watched signal: its name, its width and the word that holds it.
const char* fleet_signals(int of_instance) { return of_instance ? BANK0_SIGNALS : TOP_SIGNALS; }

// Gives the watched words of the top, and of one instance, before each of `clocks` clocks.
void fleet_watch(top::State* state, uint64_t clocks, int instance, uint64_t top_words,
                 uint64_t words, uint64_t* out) {
    char probes[PROBE_BYTES];
    Lane* watched = new Lane[words];
    for (; clocks; --clocks) {
        fleet_run(state, 0, 1, probes);
        top::watch(*state, 0, watched);
        watch(state->bank0[instance / bank0::LANES], instance % bank0::LANES, watched + top_words);
        for (uint64_t word = 0; word < words; ++word) *out++ = watched[word];
        fleet_run(state, 1, 1, nullptr);
    }
    delete[] watched;
}
}
