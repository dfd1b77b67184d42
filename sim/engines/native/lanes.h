// What the generated code is written in: operations on vectors of `Lane`, one lane per instance.
// They use the vector extensions of GCC and Clang, and so whatever SIMD the processor has.

#if defined(__AVX512F__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX2__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif
constexpr Lane LANE_BITS = 8 * sizeof(Lane);

// The narrowest vector that holds `count` lanes, or the widest there is.
constexpr int lanes_for(int count) {
    int lanes = 1;
    while (lanes < count && lanes * sizeof(Lane) < VECTOR_BYTES) lanes *= 2;
    return lanes;
}

template <class U> inline U select(U mask, U yes, U no) { return (mask & yes) | (~mask & no); }

template <class U> inline bool any(U value) {
    Lane all = 0;
    for (size_t lane = 0; lane < sizeof(U) / sizeof(Lane); ++lane) all |= value[lane];
    return all;
}

template <class U> inline U shift_left(U value, U by) {
    return U(by < LANE_BITS) & (value << (by & (LANE_BITS - 1)));
}

template <class U> inline U shift_right(U value, U by) {
    return U(by < LANE_BITS) & (value >> (by & (LANE_BITS - 1)));
}

template <class U> inline U shift_signed(U value, U by) {
    U sign = -(value >> (LANE_BITS - 1));
    return shift_right(value ^ sign, by) ^ sign;
}

// One word from a wider value, starting at bit `by`: a multiplexer of any size in constant time.
template <class U, size_t WORDS> inline U field_of(const U (&words)[WORDS], U by) {
    U low{}, high{};
    for (size_t lane = 0; lane < sizeof(U) / sizeof(Lane); ++lane) {
        const size_t word = by[lane] / LANE_BITS;
        if (word < WORDS) low[lane] = words[word][lane];
        if (word + 1 < WORDS) high[lane] = words[word + 1][lane];
    }
    by &= LANE_BITS - 1;
    return low >> by | shift_left(high, LANE_BITS - by);
}

// A table. Fetching is the one thing that goes lane by lane, so it waits for an address to change.
template <class U> struct Rom {
    const Lane* rows;
    U address = ~U{}, row{};

    U read(U wanted) {
        if (any(wanted ^ address)) {
            for (size_t lane = 0; lane < sizeof(U) / sizeof(Lane); ++lane) row[lane] = rows[wanted[lane]];
            address = wanted;
        }
        return row;
    }
};

template <class U, int DEPTH> struct Ram {
    U rows[DEPTH];
    U address = ~U{}, row{};

    explicit Ram(const Lane* initial) {
        for (int at = 0; at < DEPTH; ++at) rows[at] = U{} + initial[at];
    }

    U read(U wanted) {
        if (any(wanted ^ address)) {
            for (size_t lane = 0; lane < sizeof(U) / sizeof(Lane); ++lane) row[lane] = rows[wanted[lane]][lane];
            address = wanted;
        }
        return row;
    }

    void write(U at, U mask, U data) {
        if (!any(mask)) return;
        for (size_t lane = 0; lane < sizeof(U) / sizeof(Lane); ++lane)
            rows[at[lane]][lane] = select(mask[lane], data[lane], rows[at[lane]][lane]);
        address = ~U{};
    }
};
