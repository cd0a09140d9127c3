// Count the lines that start in a group of 16 successive rows, all in one thread's registers.
//
// A row is a word, and a line is a bit that stays set. On one bit, two lines of l cells start
// more than l rows apart. So as l grows, ever more rows are ORed together and counted as one.
// Every loop here must unroll: an array with an index that varies would leave the registers.
#pragma once

constexpr int DIGITS = 4;
constexpr int GROUP = 1 << DIGITS;

// Lines that start within 2^n successive rows, at most one on any bit.
struct Bundle {
    unsigned alive;
    // The n binary digits, lowest first, of the row where each starts.
    unsigned digits[DIGITS];
};

__device__ __forceinline__ int row_of(const unsigned (&digits)[DIGITS], int bit) {
    int row = 0;
#pragma unroll
    for (int k = 0; k < DIGITS; ++k) row |= (digits[k] >> bit & 1) << k;
    return row;
}

__device__ __forceinline__ unsigned choose(unsigned where, unsigned set, unsigned clear) {
    return (where & set) | (~where & clear);
}

// A barrel shifter: each bit comes from as far down `rows` as its line starts. Successive calls
// share all but N of their choices, which the compiler makes once.
template <int N, int DIGIT = 0>
__device__ __forceinline__ unsigned cells_along(const Bundle& bundle, const unsigned* rows) {
    if constexpr (DIGIT == N) {
        return *rows;
    } else {
        return choose(bundle.digits[DIGIT], cells_along<N, DIGIT + 1>(bundle, rows + (1 << DIGIT)),
                      cells_along<N, DIGIT + 1>(bundle, rows));
    }
}

// `halves` hold the lines of 2^N - 1 cells or more. OR them in pairs, and count longer lines.
template <int N, int LONGEST>
__device__ __forceinline__ Bundle count_merged(const Bundle* halves, const unsigned* rows,
                                               int longest, unsigned (&reached)[LONGEST]) {
    constexpr int COUNT = GROUP >> N, FIRST = (1 << N) - 1;
    constexpr int LAST = N == DIGITS ? LONGEST : 2 * FIRST;
    Bundle bundles[COUNT] = {};
    unsigned any = 0;
#pragma unroll
    for (int k = 0; k < COUNT; ++k) {
        const Bundle &upper = halves[2 * k], &lower = halves[2 * k + 1];
        any |= bundles[k].alive = upper.alive | lower.alive;
#pragma unroll
        for (int digit = 0; digit < N - 1; ++digit) {
            bundles[k].digits[digit] =
                choose(lower.alive, lower.digits[digit], upper.digits[digit]);
        }
        bundles[k].digits[N - 1] = lower.alive;
    }
    if (N > 2 && !any) return {};
#pragma unroll
    for (int length = FIRST; length <= LAST; ++length) {
#pragma unroll
        for (int k = 0; k < COUNT; ++k) reached[length - 1] += __popc(bundles[k].alive);
        if (length == LONGEST) break;
        if (length == longest) return {};
#pragma unroll
        for (int k = 0; k < COUNT; ++k) {
            bundles[k].alive &= cells_along<N>(bundles[k], rows + (k << N) + length);
        }
    }
    if constexpr (N == DIGITS) return bundles[0];
    else return count_merged<N + 1>(bundles, rows, longest, reached);
}

// Add to `reached[l - 1]` the lines of l cells or more, for l from 1 to `longest`. Return those
// of LONGEST cells or more, if that is within `longest`.
//
// `rows` are the row before the group, the group, and LONGEST - 1 more. `owned(k)` gives the bits
// on which a line that starts in the group's row k is counted.
template <int LONGEST, class Mask>
__device__ __forceinline__ Bundle count_group(const unsigned* rows, Mask owned, int longest,
                                              unsigned (&reached)[LONGEST]) {
    static_assert(LONGEST >= GROUP - 1, "shorter lines do not fit one bundle");
    Bundle starts[GROUP];
#pragma unroll
    for (int k = 0; k < GROUP; ++k) starts[k].alive = rows[k + 1] & ~rows[k] & owned(k);
    return count_merged<1>(starts, rows + 1, longest, reached);
}
