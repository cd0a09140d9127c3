// Count the lines in a strip of rows, whatever norm filled it. A thread walks down 32 tracks at
// once: diagonals where blockIdx.y is 0, columns where it is 1. A warp reads each row coalesced.
//
//   strip       (S, height, words)      the rows from `top` on; bits past the last vector are 0
//   recent      (S, 2, words, LONG)     the tracks' last rows so far, the latest first
//   starts      (S, 2, 32, words)       the row where a track's long line began
//   histograms  (2, S, vectors + 1)
//
// `recent` starts as zeros, and with `starts` carries lines from one strip to the next. `top` is a
// multiple of GROUP. Rows are held latest first, so a line is counted where it ends, and no thread
// needs a row of the next strip.
#include "groups.cuh"
#include "tiles.cuh"

// Shorter lines are counted in bulk; a long one is visited at its two ends.
constexpr int LONG = 2 * GROUP + 1;
// Lengths under this are gathered in shared memory.
constexpr int COMMON = 256;

__device__ __forceinline__ unsigned all_of_group(const unsigned* rows) {
    unsigned bits = ~0u;
#pragma unroll
    for (int k = 0; k < GROUP; ++k) bits &= rows[k];
    return bits;
}

// Note where the lines on `tracks` began. They reach the row `after`, and begin within the group
// `rows` just above it, or at `after` itself.
__device__ __forceinline__ void note_starts(unsigned tracks, const unsigned* rows, int after,
                                            int* starts, int words) {
    // Count each track's cells in binary: a digit flips whenever the count reaches a multiple.
    unsigned digits[DIGITS] = {}, unbroken = ~0u;
#pragma unroll
    for (int count = 1; count < GROUP; ++count) {
        unbroken &= rows[count - 1];
#pragma unroll
        for (int k = 0; k < DIGITS; ++k) digits[k] ^= count % (1 << k) ? 0 : unbroken;
    }
    for (; tracks; tracks &= tracks - 1) {
        const int bit = __ffs(tracks) - 1;
        starts[bit * words] = after - row_of(digits, bit);
    }
}

// The launch bounds ask for one block per multiprocessor, or the compiler spills to fit more.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 1)
count_lines(const unsigned* __restrict__ strip, int vectors, int theiler, int top, int height,
            unsigned* recent, int* starts, unsigned long long* histograms) {
    __shared__ unsigned common[COMMON];
    const int words = (vectors + TILE - 1) / TILE * WORDS;
    const unsigned blocks = (words + blockDim.x - 1) / blockDim.x;
    const long long series = blockIdx.x / blocks, series_count = gridDim.x / blocks;
    const int word = blockIdx.x % blocks * blockDim.x + threadIdx.x;
    unsigned long long* histogram =
        histograms + (blockIdx.y * series_count + series) * (vectors + 1);

    for (int length = threadIdx.x; length < COMMON; length += blockDim.x) common[length] = 0;
    __syncthreads();

    // Diagonals start at a multiple of GROUP, so that a group's cells lie in the same two words.
    const int slope = blockIdx.y == 0, first_column = 32 * word + slope * (theiler & -GROUP);
    const unsigned owned = slope && word == 0 ? ~0u << theiler % GROUP : ~0u;
    // The tracks end above this row. It counts as empty, and so closes their last lines.
    const int last = vectors - slope * first_column;
    if (first_column < vectors && top < last) {
        strip += series * height * words;
        recent += ((series * 2 + blockIdx.y) * words + word) * LONG;
        starts += (series * 2 + blockIdx.y) * 32 * words + word;
        unsigned rows[GROUP + LONG], reached[LONG] = {};
#pragma unroll
        for (int k = 0; k < LONG; ++k) rows[k] = recent[k];

        const int bottom = top + height < last ? top + height : last + 1;
#pragma unroll 1
        for (int group = top; group < bottom; group += GROUP) {
#pragma unroll
            for (int k = LONG - 1; k >= 0; --k) rows[k + GROUP] = rows[k];
            // rows[k] is the row `latest - k`. They are read together, so that their waits overlap.
            const int latest = group + GROUP - 1;
            const unsigned column = first_column + slope * group;
            const unsigned* cells = strip + (long long)(group - top) * words + column / 32;
            const int with_next = slope && column / 32 + 1 < words ? last - group : 0;
#pragma unroll
            for (int k = 0; k < GROUP; ++k, cells += words) {
                rows[GROUP - 1 - k] = __funnelshift_r(k < last - group ? cells[0] : 0,
                                                      k < with_next ? cells[1] : 0,
                                                      column + slope * k);
            }
            const Bundle ended = count_group(rows, [owned](int) { return owned; }, LONG, reached);

            // A long line fills at least one whole group. Its start is noted when the first group
            // that it fills is the middle one of the three in `rows`.
            const unsigned* oldest = rows + 1 + 2 * GROUP;
            const unsigned begun = all_of_group(rows + 1 + GROUP) & ~all_of_group(oldest) &
                                   (all_of_group(rows + 1) | ended.alive);
            if (begun) note_starts(begun, oldest, latest - 2 * GROUP, starts, words);
            for (unsigned left = ended.alive; left; left &= left - 1) {
                const int bit = __ffs(left) - 1;
                const int length = latest - row_of(ended.digits, bit) - starts[bit * words];
                if (length < COMMON) atomicAdd(common + length, 1u);
                else atomicAdd(histogram + length, 1ull);
            }
        }
#pragma unroll
        for (int k = 0; k < LONG; ++k) recent[k] = rows[k];
#pragma unroll
        for (int length = 1; length < LONG; ++length) {
            const unsigned lines = reached[length - 1] - reached[length];
            if (lines) atomicAdd(common + length, lines);
        }
    }
    __syncthreads();

    for (int length = threadIdx.x; length < COMMON; length += blockDim.x) {
        if (common[length]) atomicAdd(histogram + length, (unsigned long long)common[length]);
    }
}
