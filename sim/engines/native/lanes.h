// What the generated code is written in: a `Word` and a `Flag`, with one lane for each instance.
// With AVX-512 a flag is a bit mask. Elsewhere it is a vector, in the extensions of GCC and Clang.
#include <stddef.h>
#include <stdint.h>

#define ALWAYS_INLINE __attribute__((always_inline)) inline
#define NO_INLINE __attribute__((noinline))
#define UNLIKELY(condition) __builtin_expect(condition, 0)

#if defined(__AVX512BW__) && defined(__AVX512VL__) && defined(__AVX512DQ__) && defined(__BMI2__)
#define MASKS 1
constexpr int LANES = 32;
#elif defined(__AVX2__)
constexpr int LANES = 16;
#else
constexpr int LANES = 8;
#endif

template <class Element, int N> struct Vector {
    typedef Element Type __attribute__((vector_size(N * sizeof(Element))));
};

template <int N> struct Unsigned { using Type = uint32_t; };
template <> struct Unsigned<16> { using Type = uint16_t; };
template <> struct Unsigned<8> { using Type = uint8_t; };

template <int N> struct Operations {
    using Word = typename Vector<uint16_t, N>::Type;
    using Signed = typename Vector<int16_t, N>::Type;

    static ALWAYS_INLINE uint16_t at(const Word& word, int lane) { return word[lane]; }
    static ALWAYS_INLINE void put(Word& word, int lane, uint16_t value) { word[lane] = value; }
    // Left to itself, GCC would broadcast each constant anew at every clock.
    static ALWAYS_INLINE Word constant(const Word& stored, uint16_t) { return stored; }
    static ALWAYS_INLINE Word shift_signed(Word a, int by) { return Word(Signed(a) >> by); }
    static ALWAYS_INLINE Word multiply(Word a, Word b) { return a * b; }

#ifdef MASKS
    // In assembly, since the header of the intrinsics takes longer to compile than a vehicle.
#ifdef __clang__
#define OPERAND "v"  // Given the choice, Clang always goes through memory.
#else
#define OPERAND "vm"
#endif
#define COMPARISON(name, instruction)                                    \
    static ALWAYS_INLINE Flag name(Word a, Word b) {                     \
        Flag result;                                                     \
        asm(instruction " %2, %1, %0" : "=k"(result) : "v"(a), OPERAND(b)); \
        return result;                                                   \
    }
    using Flag = typename Unsigned<N>::Type;
    COMPARISON(equal, "vpcmpeqw")
    COMPARISON(less, "vpcmpltw")
    COMPARISON(below, "vpcmpltuw")
    COMPARISON(overlap, "vptestmw")

    static ALWAYS_INLINE Word select(Flag flag, Word yes, Word no) {
        Word result;
        asm("vpblendmw %2, %1, %0%{%3%}" : "=v"(result) : "v"(no), OPERAND(yes), "Yk"(flag));
        return result;
    }
    static ALWAYS_INLINE Word multiply_high(Word a, Word b) {
        asm("vpmulhuw %1, %0, %0" : "+v"(a) : OPERAND(b));
        return a;
    }
    // Indexes the lanes of two words.
    static ALWAYS_INLINE Word permute(Word index, Word low, Word high) {
        asm("vpermi2w %2, %1, %0" : "+v"(index) : "v"(low), OPERAND(high));
        return index;
    }
    // Indexes the lanes of a narrower word.
    template <class Narrow> static ALWAYS_INLINE Word permute_few(Word index, Narrow few) {
        asm("vpermw %g1, %0, %0" : "+v"(index) : "v"(few));
        return index;
    }
    static ALWAYS_INLINE uint32_t bits(Flag flag) { return flag; }
    static ALWAYS_INLINE Flag from_bits(uint32_t bits) { return bits; }
#else
    using Flag = Word;
    static ALWAYS_INLINE Flag equal(Word a, Word b) { return Flag(a == b); }
    static ALWAYS_INLINE Flag less(Word a, Word b) { return Flag(Signed(a) < Signed(b)); }
    static ALWAYS_INLINE Flag below(Word a, Word b) { return Flag(a < b); }
    static ALWAYS_INLINE Flag overlap(Word a, Word b) { return Flag((a & b) != 0); }
    static ALWAYS_INLINE Word select(Flag flag, Word yes, Word no) { return (flag & yes) | (~flag & no); }

    static ALWAYS_INLINE Word multiply_high(Word a, Word b) {
        using Wide = typename Vector<uint32_t, N>::Type;
        const Wide product = __builtin_convertvector(a, Wide) * __builtin_convertvector(b, Wide);
        return __builtin_convertvector(product >> 16, Word);
    }
    static ALWAYS_INLINE uint32_t bits(Flag flag) {
#ifdef __SSE2__
        using Half = typename Vector<short, 8>::Type;
        Half halves[2] = {};
        __builtin_memcpy(halves, &flag, sizeof flag);
        return __builtin_ia32_pmovmskb128(__builtin_ia32_packsswb128(halves[0], halves[1]));
#elif defined(__wasm_simd128__)
        return __builtin_wasm_bitmask_i16x8(Signed(flag));
#else
        uint32_t result = 0;
        for (int lane = 0; lane < N; ++lane) result |= (flag[lane] & 1) << lane;
        return result;
#endif
    }
    static ALWAYS_INLINE Flag from_bits(uint32_t bits) {
        static constexpr uint16_t POWERS[] = {1,   2,   4,    8,    16,   32,   64,    128,
                                              256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
        Word powers;
        __builtin_memcpy(&powers, POWERS, sizeof powers);
        return equal(powers & uint16_t(bits), powers);
    }
#endif
    static ALWAYS_INLINE Flag invert(Flag flag) { return ~flag; }
};

// The top of a fleet that fills the lanes alone.
template <> struct Operations<1> {
    using Word = uint16_t;
    using Flag = bool;
    static ALWAYS_INLINE uint16_t at(Word word, int) { return word; }
    static ALWAYS_INLINE void put(Word& word, int, uint16_t value) { word = value; }
    static ALWAYS_INLINE Word constant(const Word&, uint16_t value) { return value; }
    static ALWAYS_INLINE Word shift_signed(Word a, int by) { return int16_t(a) >> by; }
    static ALWAYS_INLINE Word multiply(Word a, Word b) { return uint32_t(a) * b; }
    static ALWAYS_INLINE Word multiply_high(Word a, Word b) { return uint32_t(a) * b >> 16; }
    static ALWAYS_INLINE Flag equal(Word a, Word b) { return a == b; }
    static ALWAYS_INLINE Flag less(Word a, Word b) { return int16_t(a) < int16_t(b); }
    static ALWAYS_INLINE Flag below(Word a, Word b) { return a < b; }
    static ALWAYS_INLINE Flag overlap(Word a, Word b) { return a & b; }
    static ALWAYS_INLINE Word select(Flag flag, Word yes, Word no) { return flag ? yes : no; }
    static ALWAYS_INLINE uint32_t bits(Flag flag) { return flag; }
    static ALWAYS_INLINE Flag from_bits(uint32_t bits) { return bits & 1; }
    static ALWAYS_INLINE Flag invert(Flag flag) { return !flag; }
};

// A table, whose rows are 0 from `USED` on.
template <int DEPTH, int USED> struct Rom {
    alignas(64) uint16_t rows[DEPTH < 64 ? 64 : DEPTH];
};

template <int N> struct Lanes : Operations<N> {
    using Base = Operations<N>;
    using typename Base::Flag;
    using typename Base::Word;
    using Base::at, Base::bits, Base::equal, Base::from_bits, Base::invert, Base::put, Base::select;

    static ALWAYS_INLINE Word spread(uint16_t value) { return Word{} + value; }
    static ALWAYS_INLINE bool any(Flag flag) { return bits(flag); }
    static ALWAYS_INLINE Flag choose(Flag flag, Flag yes, Flag no) { return no ^ (flag & (yes ^ no)); }
    static ALWAYS_INLINE Word shift_left(Word a, int by) { return a << by; }
    static ALWAYS_INLINE Word shift_right(Word a, int by) { return a >> by; }

    template <int OPTIONS> static ALWAYS_INLINE Word pick(Word index, const Word (&options)[OPTIONS]) {
        Word result;
        for (int lane = 0; lane < N; ++lane) {
            const int wanted = at(index, lane);
            put(result, lane, at(options[wanted < OPTIONS ? wanted : OPTIONS - 1], lane));
        }
        return result;
    }

    template <int WORDS, int FLAGS> struct Slots {
        static constexpr int LANE_COUNT = N, SLOT_COUNT = WORDS + FLAGS;
        Word words[WORDS + 1];
        Flag flags[FLAGS + 1];

        uint16_t get(int slot, int lane) const {
            return slot < WORDS ? at(words[slot], lane) : bits(flags[slot - WORDS]) >> lane & 1;
        }
        void set(int slot, int lane, uint16_t value) {
            if (slot < WORDS) return put(words[slot], lane, value);
            Flag& flag = flags[slot - WORDS];
            flag = from_bits((bits(flag) & ~(1u << lane)) | uint32_t(value) << lane);
        }
    };

    template <int DEPTH> struct Ram {
        uint16_t rows[DEPTH][N];

        template <class Initial> void fill(int lane, const Initial& initial) {
            for (int row = 0; row < DEPTH; ++row) rows[row][lane] = initial.rows[row];
        }

        template <class... Readers>
        NO_INLINE void write(Flag enable, const Word& address, const Word& mask, const Word& data,
                         Readers&... readers) {
            const uint16_t first = at(address, __builtin_ctz(bits(enable)));
            const Flag alike = enable & equal(address, spread(first));
            Word row;
            __builtin_memcpy(&row, rows[first], sizeof row);
            row = select(alike, (data & mask) | (row & ~mask), row);
            __builtin_memcpy(rows[first], &row, sizeof row);
            for (uint32_t left = bits(enable ^ alike); left; left &= left - 1) {
                const int lane = __builtin_ctz(left);
                uint16_t& cell = rows[at(address, lane)][lane];
                cell ^= (cell ^ at(data, lane)) & at(mask, lane);
            }
            ((readers.fresh &= invert(enable & equal(address, readers.low))), ...);
        }
    };

    // A read port. Fetching goes lane by lane, so it waits for a lane's address to change.
    struct Reader {
        Word low, high, row;
        Flag fresh;

        void forget() { fresh = Flag{}; }

        template <int DEPTH> ALWAYS_INLINE Word read(const Ram<DEPTH>& ram, Word address, Word) {
            if (uint32_t left = bits(invert(fresh & equal(address, low)))) {
                low = address, fresh = invert(Flag{});
                const uint16_t first = at(low, __builtin_ctz(left));
                const Flag alike = equal(address, spread(first));
                Word fetched;
                __builtin_memcpy(&fetched, ram.rows[first], sizeof fetched);
                fetched = select(alike, fetched, row);
                for (left &= ~bits(alike); left; left &= left - 1) {
                    const int lane = __builtin_ctz(left);
                    fetched = with(fetched, lane, ram.rows[at(low, lane)][lane]);
                }
                row = fetched;
            }
            return row;
        }

        template <int DEPTH, int USED>
        ALWAYS_INLINE Word read(const Rom<DEPTH, USED>& rom, Word address, Word upper) {
            if constexpr (N == 1) return rom.rows[address | upper << 16];
#ifdef MASKS
            if constexpr (N == LANES && USED <= 1024) return held<0, DEPTH, USED>(rom.rows, address, upper);
#endif
            Flag same = fresh & equal(address, low);
            if (DEPTH > 1 << 16) same &= equal(upper, high);
            if (uint32_t left = bits(invert(same))) {
                low = address, fresh = invert(Flag{});
                if (DEPTH > 1 << 16) high = upper;
                Word fetched = row;
                for (; left; left &= left - 1) {
                    const int lane = __builtin_ctz(left);
                    const int page = DEPTH > 1 << 16 ? at(high, lane) << 16 : 0;
                    fetched = with(fetched, lane, rom.rows[page | at(low, lane)]);
                }
                row = fetched;
            }
            return row;
        }

        static ALWAYS_INLINE Word with(Word word, int lane, uint16_t value) {
            return select(from_bits(1u << lane), spread(value), word);
        }

#ifdef MASKS
        // Looks up rows `FIRST` to `FIRST + SPAN` in every lane at once, 64 rows to an instruction.
        template <int FIRST, int SPAN, int USED>
        static ALWAYS_INLINE Word held(const uint16_t* rows, Word address, Word upper) {
            if constexpr (FIRST >= USED) {
                return Word{};
            } else if constexpr (SPAN <= 64) {
                Word halves[2];
                __builtin_memcpy(halves, rows + FIRST, sizeof halves);
                return Base::permute(address, halves[0], halves[1]);
            } else {
                constexpr int HALF = SPAN / 2;
                const Flag later = HALF >> 16 ? Base::overlap(upper, spread(HALF >> 16))
                                              : Base::overlap(address, spread(uint16_t(HALF)));
                return select(later, held<FIRST + HALF, HALF, USED>(rows, address, upper),
                              held<FIRST, HALF, USED>(rows, address, upper));
            }
        }
#endif
    };
};
