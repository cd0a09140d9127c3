// Count the cells that the strips of each two trials share, whatever norm filled them.
//
//   strip   (groups * trials, height, tiles)  the rows from `top` on; `top` is a multiple of ROWS
//   counts  (groups, trials, trials)          only the upper half is complete
//
// A block owns one tile of one group, and a square of SIDE x SIDE pairs: a thread a pair. Matrices
// are symmetric, so it takes the rows from the tile's first column on, and counts twice those that
// lie below the tile's own square.
// The launch bounds ask for two blocks per multiprocessor, or the compiler spills to fit more.
#include "tiles.cuh"

constexpr int SIDE = 16;
// Rows that are staged together. They divide TILE, so that they all have one weight.
constexpr int ROWS = 64;

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
count_shared(const Bits* __restrict__ strip, int vectors, int trials, int top, int height,
             unsigned long long* counts) {
    // By row, then trial: a warp reads one side as two broadcasts and the other in sequence.
    __shared__ Bits firsts[ROWS][SIDE], seconds[ROWS][SIDE];
    if (blockIdx.z < blockIdx.y) return;
    const Place place = place_of_block(vectors);
    const long long tiles = (vectors + TILE - 1) / TILE;
    const int across = threadIdx.x % SIDE, down = threadIdx.x / SIDE;
    const int staged_first = blockIdx.y * SIDE + across;
    const int first = blockIdx.y * SIDE + down, second = blockIdx.z * SIDE + across;
    const bool has_pair = first <= second && second < trials;
    const int bottom = lesser(top + height, vectors);
    strip += place.series * trials * height * tiles + place.column / TILE;

    unsigned long long total = 0;
    for (int start = top > place.column ? top : place.column; start < bottom; start += ROWS) {
        const int rows = lesser(ROWS, bottom - start);
        for (int row = down; row < rows; row += SIDE) {
            const Bits* cells = strip + (start - top + row) * tiles;
            if (staged_first < trials) firsts[row][across] = cells[tiles * height * staged_first];
            if (second < trials) seconds[row][across] = cells[tiles * height * second];
        }
        __syncthreads();
        if (has_pair) {
            unsigned tally = 0;
            for (int row = 0; row < rows; ++row) {
                const Bits ours = firsts[row][down], theirs = seconds[row][across];
#pragma unroll
                for (int w = 0; w < WORDS; ++w) tally += __popc(ours.word[w] & theirs.word[w]);
            }
            total += start < place.column + TILE ? tally : 2 * tally;
        }
        __syncthreads();
    }
    if (total) atomicAdd(counts + (place.series * trials + first) * trials + second, total);
}
