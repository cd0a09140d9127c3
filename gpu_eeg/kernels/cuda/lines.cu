// Count the lines in a strip of rows, whatever norm filled it. A thread walks down 32 tracks at
// once: diagonals where blockIdx.y is 0, columns where it is 1. A warp reads each row coalesced.
//
//   strip       (S, height, words)        the rows from `top` on; bits past the last vector are 0
//   open_lines  (S, 2, SHORT + 1, words)  plane k: the tracks whose current line is longer than k
//   starts      (S, 2, 32, words)         the row where a track's line began, if longer than SHORT
//   histograms  (2, S, vectors + 1)
//
// `open_lines` starts as zeros, and with `starts` carries lines from one strip to the next.
#include "tiles.cuh"

// Lines up to this length are counted in bulk; a longer one is visited at its two ends.
constexpr int SHORT = 8;
// Lengths under this are gathered in shared memory.
constexpr int COMMON = 256;
// Rows that are read together, so that their latencies overlap.
constexpr int AHEAD = 8;

// 32 cells of a row, from `column` on.
__device__ __forceinline__ unsigned cells_from(const unsigned* row, int words, int column) {
    const int word = column / 32, shift = column % 32;
    const unsigned low = word < words ? row[word] : 0;
    const unsigned high = shift && word + 1 < words ? row[word + 1] : 0;
    return (unsigned)(((unsigned long long)high << 32 | low) >> shift);
}

extern "C" __global__ void __launch_bounds__(MAX_THREADS)
count_lines(const unsigned* __restrict__ strip, int vectors, int theiler, int top, int height,
            unsigned* open_lines, int* starts, unsigned long long* histograms) {
    __shared__ unsigned common[COMMON];
    const int words = (vectors + TILE - 1) / TILE * WORDS;
    const unsigned blocks = (words + blockDim.x - 1) / blockDim.x;
    const long long series = blockIdx.x / blocks, series_count = gridDim.x / blocks;
    const int word = blockIdx.x % blocks * blockDim.x + threadIdx.x;
    unsigned long long* histogram =
        histograms + (blockIdx.y * series_count + series) * (vectors + 1);

    for (int length = threadIdx.x; length < COMMON; length += blockDim.x) common[length] = 0;
    __syncthreads();

    const int slope = blockIdx.y == 0, first_column = 32 * word + slope * theiler;
    // The tracks end above this row. It counts as empty, and so closes their last lines.
    const int last = vectors - slope * first_column;
    if (first_column < vectors && top < last) {
        strip += series * height * words;
        open_lines += (series * 2 + blockIdx.y) * (SHORT + 1) * words + word;
        starts += (series * 2 + blockIdx.y) * 32 * words + word;
        unsigned longer[SHORT + 1], tallies[SHORT] = {};
#pragma unroll
        for (int k = 0; k <= SHORT; ++k) longer[k] = open_lines[k * words];

        const int bottom = top + height < last ? top + height : last + 1;
        for (int group = top; group < bottom; group += AHEAD) {
            unsigned rows[AHEAD] = {};
#pragma unroll
            for (int ahead = 0; ahead < AHEAD; ++ahead) {
                const int row = group + ahead;
                if (row >= lesser(bottom, last)) continue;
                rows[ahead] = cells_from(strip + (long long)(row - top) * words, words,
                                         first_column + slope * row);
            }
#pragma unroll
            for (int ahead = 0; ahead < AHEAD; ++ahead) {
                const int row = group + ahead;
                const unsigned cells = rows[ahead];
                if (row >= bottom || !(cells | longer[0])) continue;
#pragma unroll
                for (int k = 0; k < SHORT; ++k) {
                    tallies[k] += __popc(longer[k] & ~longer[k + 1] & ~cells);
                }
                for (unsigned ended = longer[SHORT] & ~cells; ended; ended &= ended - 1) {
                    const int length = row - starts[(__ffs(ended) - 1) * words];
                    if (length < COMMON) atomicAdd(common + length, 1u);
                    else atomicAdd(histogram + length, 1ull);
                }
                unsigned grown = longer[SHORT - 1] & ~longer[SHORT] & cells;
                for (; grown; grown &= grown - 1) starts[(__ffs(grown) - 1) * words] = row - SHORT;
#pragma unroll
                for (int k = SHORT; k > 0; --k) longer[k] = longer[k - 1] & cells;
                longer[0] = cells;
            }
        }
#pragma unroll
        for (int k = 0; k <= SHORT; ++k) open_lines[k * words] = longer[k];
#pragma unroll
        for (int k = 0; k < SHORT; ++k) {
            if (tallies[k]) atomicAdd(common + k + 1, tallies[k]);
        }
    }
    __syncthreads();

    for (int length = threadIdx.x; length < COMMON; length += blockDim.x) {
        if (common[length]) atomicAdd(histogram + length, (unsigned long long)common[length]);
    }
}
