// The state of modules, and how values pass between the top and the banks of its instances.
//
// Small fleets lie side by side in a bank's lanes, and each has a lane of the top. Lanes that are
// left over copy the last one in use, so that they raise no events of their own.
#include "lanes.h"

constexpr int least(int a, int b) { return a < b ? a : b; }
// A top that routes values between several banks goes lane by lane, and so serves one fleet.
constexpr int FLEETS = BANKS > 1 || MOST_INSTANCES > LANES ? 1 : least(16, LANES / MOST_INSTANCES);
constexpr int TOP_LANES = FLEETS == 1 ? 1 : FLEETS <= 8 ? 8 : 16;

// A function's first `N` values, worked out by the compiler.
template <int N> struct LaneTable {
    uint16_t values[N] = {};
    constexpr LaneTable(int (*value)(int)) {
        for (int at = 0; at < N; ++at) values[at] = value(at);
    }
};

// One vector of a module. Its registers take turns as `now` and `next`.
template <class Module> struct Part {
    typename Module::Registers registers[2];
    typename Module::Wires wires;
    typename Module::Cached cached;

    ALWAYS_INLINE void step(int turn) { Module::step(registers[turn], wires, cached, registers[!turn]); }
    void show(int turn) { Module::show(registers[turn], wires, cached); }
    void trigger_all() { cached.pending = ~uint64_t{}; }

    void restart(int lane) {
        for (auto& each : registers)
            for (int slot = 0; slot < each.SLOT_COUNT; ++slot)
                each.set(slot, lane, Module::INITIAL[slot]);
        wires.restart(lane);
        trigger_all();
    }
};

// `inner` is a wire of the bank, and `outer` lists the wires of the top that it meets.
template <class Module, int INSTANCES> struct Bank {
    static constexpr int USED = FLEETS * INSTANCES, VECTORS = (USED + LANES - 1) / LANES;
    using Top = Lanes<TOP_LANES>;
    Part<Module> parts[VECTORS];

    static constexpr int fleet_of(int lane) { return least(lane, USED - 1) / INSTANCES; }
    static constexpr int instance_of(int lane) { return least(lane, USED - 1) % INSTANCES; }
    static constexpr int bit_of(int lane) { return 1 << instance_of(lane) % 16; }
    static constexpr int first_lane(int top_lane) { return least(top_lane, FLEETS - 1) * INSTANCES; }

    static constexpr uint32_t lanes_of(int fleet) {
        uint32_t lanes = 0;
        for (int lane = 0; lane < LANES; ++lane) lanes |= uint32_t(fleet_of(lane) == fleet) << lane;
        return lanes;
    }

    static constexpr uint32_t first_lanes() {
        uint32_t lanes = 0;
        for (int fleet = 0; fleet < FLEETS; ++fleet) lanes |= 1u << first_lane(fleet);
        return lanes;
    }

    void restart(int fleet) {
        for (int lane = 0; lane < VECTORS * LANES; ++lane)
            if (fleet_of(lane) == fleet) parts[lane / LANES].restart(lane % LANES);
    }

    template <class Wires> ALWAYS_INLINE void share_flag(const Wires& top, const int* outer, int inner) {
        const uint32_t fleets = Top::bits(top.flags[*outer]);
        constexpr uint32_t LAST = lanes_of(FLEETS - 1), FIRSTS = first_lanes();
        uint32_t lanes = -(fleets >> (FLEETS - 1) & 1) & LAST;
        if constexpr (FLEETS > 1) {
            uint32_t firsts = 0;
#ifdef MASKS
            firsts = __builtin_ia32_pdep_si(fleets, FIRSTS);
#else
#pragma GCC unroll 16
            for (int fleet = 0; fleet < FLEETS; ++fleet)
                firsts |= (fleets >> fleet & 1) << first_lane(fleet);
#endif
            lanes |= firsts * ((1u << INSTANCES) - 1);
        }
        for (auto& part : parts) part.wires.flags[inner] = Module::from_bits(lanes);
    }

    template <int (*value)(int)> static ALWAYS_INLINE typename Module::Word by_lane() {
        static constexpr LaneTable<LANES> table(value);
        typename Module::Word word;
        __builtin_memcpy(&word, table.values, sizeof word);
        return word;
    }

    // Gives each lane its fleet's word.
    static ALWAYS_INLINE typename Module::Word widened(typename Top::Word narrow) {
        if constexpr (FLEETS == 1) return Module::spread(Top::at(narrow, 0));
        typename Module::Word word;
#ifdef MASKS
        if constexpr (FLEETS > 1) return Module::permute_few(by_lane<fleet_of>(), narrow);
#endif
#pragma GCC unroll 32
        for (int lane = 0; lane < LANES; ++lane) word[lane] = Top::at(narrow, fleet_of(lane));
        return word;
    }

    template <class Wires> ALWAYS_INLINE void share_word(const Wires& top, const int* outer, int inner) {
        for (auto& part : parts) part.wires.words[inner] = widened(top.words[*outer]);
    }

    // The top gives sixteen instances' flags as one word.
    template <class Wires> ALWAYS_INLINE void unpack_flags(const Wires& top, const int* outer, int inner) {
        if constexpr (FLEETS > 1) {
            parts[0].wires.flags[inner] = Module::overlap(widened(top.words[*outer]), by_lane<bit_of>());
        } else {
#pragma GCC unroll 32
            for (int first = 0; first < INSTANCES; first += LANES) {
                const int count = least(LANES, INSTANCES - first);
                uint32_t lanes = top.words[outer[first / 16]] >> first % 16;
                if (count > 16) lanes |= uint32_t(top.words[outer[first / 16 + 1]]) << 16;
                lanes |= -(lanes >> (count - 1) & 1) << (count - 1);
                parts[first / LANES].wires.flags[inner] = Module::from_bits(lanes);
            }
        }
    }

    template <class Wires> NO_INLINE void give_words(const Wires& top, const int* outer, int inner) {
        int lane = 0;
        uint16_t value = 0;
        for (int fleet = 0; fleet < FLEETS; ++fleet)
            for (int instance = 0; instance < INSTANCES; ++instance, ++lane) {
                value = Top::at(top.words[outer[instance]], fleet);
                parts[lane / LANES].wires.words[inner][lane % LANES] = value;
            }
        for (; lane % LANES; ++lane) parts[VECTORS - 1].wires.words[inner][lane % LANES] = value;
    }

    template <class Wires> NO_INLINE void take_words(Wires& top, const int* outer, int inner) const {
        for (int instance = 0; instance < INSTANCES; ++instance)
            for (int top_lane = 0; top_lane < TOP_LANES; ++top_lane) {
                const unsigned lane = first_lane(top_lane) + instance;
                const uint16_t value = parts[lane / LANES].wires.words[inner][lane % LANES];
                Top::put(top.words[outer[instance]], top_lane, value);
            }
    }

    // The top takes sixteen instances' flags as one word.
    template <class Wires> ALWAYS_INLINE void pack_flags(Wires& top, const int* outer, int inner) const {
        const auto from = [&](int lane) {
            return lane < USED ? Module::bits(parts[lane / LANES].wires.flags[inner]) >> lane % LANES : 0;
        };
        if constexpr (FLEETS == 1) {
#pragma GCC unroll 16
            for (int first = 0; first < INSTANCES; first += 16) {
                const uint32_t lanes = from(first) | (LANES < 16 ? from(first + 8) << 8 : 0);
                top.words[outer[first / 16]] = lanes & ((1u << least(16, INSTANCES - first)) - 1);
            }
        } else {
            typename Vector<uint32_t, Wires::LANE_COUNT>::Type firsts;
#pragma GCC unroll 16
            for (int lane = 0; lane < TOP_LANES; ++lane) firsts[lane] = first_lane(lane);
            const auto lanes = from(0) >> firsts & ((1u << INSTANCES) - 1);
            using Narrow = typename Vector<uint16_t, Wires::LANE_COUNT>::Type;
            top.words[*outer] = __builtin_convertvector(lanes, Narrow);
        }
    }
};
