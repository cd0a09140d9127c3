// What the recurrence kernels share. A block owns a tile of 128 columns of one series, and each
// thread takes rows of it. Blocks are whole warps, and blockIdx.x is series * tiles + tile.
//
// A series has fewer than 2^30 samples, so a time plus an embedding's span fits an int.
// Offsets into a batch are 64-bit.
#pragma once

constexpr int WARP = 32;
constexpr int TILE = 128;
constexpr int WORDS = TILE / 32;
constexpr int MAX_THREADS = 256;
// Each series of float64 is followed by this many plus infinities.
constexpr int PADDING = 16;

// One row of a tile: bit k of word w is column 32 * w + k.
struct alignas(16) Bits {
    unsigned word[WORDS];
};

struct Place {
    long long series;
    int column;
};

__device__ __forceinline__ int lesser(int a, int b) { return a < b ? a : b; }

__device__ __forceinline__ Place place_of_block(int columns) {
    const unsigned tiles = (columns + TILE - 1) / TILE;
    return {(long long)(blockIdx.x / tiles), (int)(blockIdx.x % tiles) * TILE};
}

__device__ __forceinline__ bool any_set(const Bits& bits) {
    return (bits.word[0] | bits.word[1] | bits.word[2] | bits.word[3]) != 0;
}

__device__ __forceinline__ int count_set(const Bits& bits) {
    return __popc(bits.word[0]) + __popc(bits.word[1]) + __popc(bits.word[2]) +
           __popc(bits.word[3]);
}

// Add a warp's tallies to a total with one atomic. Every lane of the warp must call it.
__device__ __forceinline__ void add_warp(unsigned long long* total, unsigned long long tally) {
#pragma unroll
    for (int step = WARP / 2; step > 0; step /= 2) {
        tally += __shfl_down_sync(0xffffffffu, tally, step);
    }
    if (threadIdx.x % WARP == 0 && tally) atomicAdd(total, tally);
}

// A strip, (S, height, tiles * WORDS), is some successive rows of each series' matrix, as bits.
__device__ __forceinline__ void store_row(unsigned* strip, Place place, int columns, int height,
                                          int row, const Bits& bits) {
    const int tiles = (columns + TILE - 1) / TILE;
    ((Bits*)strip)[(place.series * height + row) * tiles + place.column / TILE] = bits;
}
