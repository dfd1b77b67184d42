// A compiled design behind a few C functions. `program.h` is generated: see program.py.
// It allocates nothing and needs no C++ library, so the same source builds for WebAssembly.
#include "program.h"

namespace {

template <class Element, size_t N> constexpr int size_of(const Element (&)[N]) { return N - 1; }

// What one fleet is to do: `samples` readings of the probes, `period` clocks apart.
struct Order {
    uint64_t samples, period, clocks_left;
    uint16_t* probes;
};

struct Fleets : Machine {
    int turn;
    uint64_t snapshots;

    template <class Action> ALWAYS_INLINE void each_part(Action action) {
        action(top);
        each_bank([&](auto& bank) {
            for (auto& part : bank.parts) action(part);
        });
    }

    ALWAYS_INLINE void feed() {
        Top::feed(top.registers[turn], top.wires, top.cached);
        pass_feed();
    }

    void set() {
        Top::set(top.registers[turn], top.wires, top.cached);
        pass_set();
        each_part([](auto& part) { part.trigger_all(); });
    }

    NO_INLINE void clock(uint64_t clocks) {
        for (; clocks; --clocks, turn ^= 1) {
            feed();
            each_bank([&](auto& bank) __attribute__((always_inline)) {
#pragma GCC unroll 1
                for (auto& part : bank.parts) part.step(turn);
            });
            pass_stepped();
            top.step(turn);
        }
    }

    NO_INLINE void show() {
        feed();
        each_bank([&](auto& bank) {
            for (auto& part : bank.parts) part.show(turn);
        });
        pass_shown();
        top.show(turn);
    }

    // Calls `action` on the top, which is module 0, or on one vector of a bank.
    template <class Action> void with_module(int module, Action action) {
        if (!module) action(top);
        each_bank([&](auto& bank) {
            if (!--module) action(bank.parts[snapshots % bank.VECTORS]);
        });
    }
};

template <class Module> bool fill_constants(const Part<Module>&) {
    for (int at = 0; at < size_of(Module::CONSTANTS); ++at)
        Module::constants[at] = Module::spread(Module::CONSTANTS[at]);
    return true;
}

// The top's lanes from the last fleet's on are all that fleet's.
constexpr int lanes_end(int fleet) { return fleet == FLEETS - 1 ? TOP_LANES : fleet + 1; }

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int fleet_count() { return FLEETS; }

int fleet_fault_bytes() { return 2 * size_of(FAULTS); }

int fleet_probe_bytes() { return 2 * size_of(PROBES); }

void fleet_restart(Fleets* fleets, int fleet) {
    for (int lane = fleet; lane < lanes_end(fleet); ++lane) fleets->top.restart(lane);
    fleets->each_bank([&](auto& bank) { bank.restart(fleet); });
}

size_t fleet_bytes() { return sizeof(Fleets) + alignof(Fleets); }

// Starts the fleets in `fleet_bytes()` bytes of zeroed memory, which the caller owns.
Fleets* fleet_open(char* memory) {
    Fleets* fleets = reinterpret_cast<Fleets*>(memory + -uintptr_t(memory) % alignof(Fleets));
    fleets->each_part([](auto& part) { fill_constants(part); });
    for (int fleet = 0; fleet < FLEETS; ++fleet) fleet_restart(fleets, fleet);
    fleets->set();
    return fleets;
}

void fleet_set(Fleets* fleets, int fleet, const uint16_t* faults) {
    bool changed = false;
    for (int at = 0; at < size_of(FAULTS); ++at) {
        auto& word = fleets->top.wires.words[FAULTS[at]];
        changed |= Top::at(word, fleet) != faults[at];
        for (int lane = fleet; lane < lanes_end(fleet); ++lane) Top::put(word, lane, faults[at]);
    }
    if (changed) fleets->set();
}

// Clocks every fleet until an order is complete, or for `most` clocks. Returns how many it took.
uint64_t fleet_run(Fleets* fleets, Order* orders, uint64_t most) {
    uint64_t left = most;
    for (bool complete = false; left && !complete;) {
        uint64_t clocks = left;
        for (Order* order = orders; order < orders + FLEETS; ++order)
            if (order->samples && order->clocks_left < clocks) clocks = order->clocks_left;
        fleets->clock(clocks);
        left -= clocks;
        bool shown = false;
        for (int fleet = 0; fleet < FLEETS; ++fleet) {
            Order& order = orders[fleet];
            if (!order.samples || (order.clocks_left -= clocks)) continue;
            if (!shown) fleets->show(), shown = true;
            for (int at = 0; at < size_of(PROBES); ++at)
                *order.probes++ = Top::at(fleets->top.wires.words[PROBES[at]], fleet);
            order.clocks_left = order.period;
            complete |= !--order.samples;
        }
    }
    return most - left;
}

// Copies all state out to `bytes`, or in from it. Any schedule of one design has the same state.
// Returns its size, and without `bytes` does nothing else.
size_t fleet_state(Fleets* fleets, char* bytes, bool load) {
    size_t size = 0;
    const auto copy = [&](auto& state) {
        void *ours = &state, *theirs = bytes + size;
        if (bytes) __builtin_memcpy(load ? ours : theirs, load ? theirs : ours, sizeof state);
        size += sizeof state;
    };
    fleets->each_part([&](auto& part) {
        copy(part.registers[fleets->turn]), copy(part.wires);
        if (load) part.registers[!fleets->turn] = part.registers[fleets->turn], part.trigger_all();
    });
    return size;
}

// Gives a module's numbers of registers, wires and lanes. Returns whether there is such a module.
bool fleet_shape(Fleets* fleets, int module, int* shape) {
    bool found = false;
    fleets->with_module(module, [&](auto& part) {
        found = true;
        shape[0] = part.registers[0].SLOT_COUNT, shape[1] = part.wires.SLOT_COUNT;
        shape[2] = module ? LANES : TOP_LANES;
    });
    return found;
}

// Fills one entry of `Snapshots`. Call it for the top first.
void fleet_snapshot(Fleets* fleets, int module, uint16_t* values, bool* changed) {
    if (!module) fleets->show(), ++fleets->snapshots;
    const int lanes = module ? LANES : TOP_LANES;
    fleets->with_module(module, [&](auto& part) {
        const auto &now = part.registers[fleets->turn], &before = part.registers[!fleets->turn];
        for (int slot = 0; slot < now.SLOT_COUNT; ++slot)
            for (int lane = 0; lane < lanes; ++lane)
                changed[slot] |= (*values++ = now.get(slot, lane)) != before.get(slot, lane);
        for (int slot = 0; slot < part.wires.SLOT_COUNT; ++slot)
            for (int lane = 0; lane < lanes; ++lane) *values++ = part.wires.get(slot, lane);
    });
}

// One line for each watched signal: its name, its width and the value that holds it.
const char* fleet_signals(int of_instance) { return of_instance ? BANK0_SIGNALS : TOP_SIGNALS; }

// Gives the watched values of the first fleet's top and one instance, before each of `clocks` clocks.
void fleet_watch(Fleets* fleets, uint64_t clocks, int instance, uint16_t* out) {
    const auto& part = fleets->bank0.parts[instance / LANES];
    for (; clocks; --clocks) {
        fleets->show();
        for (int at = 0; at < size_of(TOP_WATCHED); ++at)
            *out++ = Top::at(fleets->top.wires.words[TOP_WATCHED[at]], 0);
        for (int at = 0; at < size_of(BANK0_WATCHED); ++at)
            *out++ = part.wires.words[BANK0_WATCHED[at]][instance % LANES];
        fleets->clock(1);
    }
}
}
#pragma GCC visibility pop
