// Rows of a tile under the Chebyshev norm, from integers alone.
//
// Each coordinate of the embedding, or level, has a table in shared memory. A table gives each
// column a distinct key, the rank of its sample at that level. Its row k has the bits of
// the k lowest keys set, so the columns whose keys lie in a run are the XOR of two rows.
// A column that is past the end of the series has a key of N or more, which lies in no run.
#pragma once
#include "keys.cuh"
#include "tiles.cuh"

// As many as fit in 48 kB. Deeper levels test, one by one, the few columns that are left.
constexpr int TABLES = 12;
constexpr int BUCKETS = 1024;

struct Table {
    Bits rows[TILE + 1];
    union {
        unsigned char below[BUCKETS];
        // Needed only until the keys are sorted.
        int unsorted_keys[TILE];
    };
    int sorted_keys[TILE + 1];
};

struct Tile {
    Table tables[TABLES];
    int times[TILE];
};

// One series, as the rows of a tile see it.
struct Embedding {
    const int* ranks;
    int samples, delay, bucket_shift;
};

__device__ __forceinline__ Embedding embed(const int* ranks, int samples, int delay) {
    return {ranks, samples, delay, shift_for<BUCKETS>(samples)};
}

// Index the columns from `column` on, for `levels` levels. The whole block must call it.
//
// With `times`, columns go by rank. Level 0 then needs no table, its runs being runs of columns.
__device__ __forceinline__ void build_tile(Tile& tile, const Embedding& series, const int* times,
                                           int column, int levels) {
    const int samples = series.samples, tables = lesser(levels, TABLES);
    for (int item = threadIdx.x; item < tables * TILE; item += blockDim.x) {
        const int level = item / TILE, bit = item % TILE;
        int time = lesser(column + bit, samples);
        if (times && time < samples) time = times[time];
        if (level == 0) tile.times[bit] = time;
        time += level * series.delay;
        int key = samples + bit;
        if (time < samples) key = series.ranks[time];
        tile.tables[level].unsorted_keys[bit] = key;
    }
    __syncthreads();

    // A column's own row is the columns with keys up to its own; their number is its place.
    const int first_item = threadIdx.x + (times ? TILE : 0);
    for (int item = first_item; item < tables * TILE; item += blockDim.x) {
        Table& table = tile.tables[item / TILE];
        const int key = table.unsorted_keys[item % TILE];
        Bits row = {};
#pragma unroll
        for (int w = 0; w < WORDS; ++w) {
#pragma unroll
            for (int bit = 0; bit < 32; ++bit) {
                row.word[w] |= (unsigned)(table.unsorted_keys[32 * w + bit] <= key) << bit;
            }
        }
        const int count = count_set(row);
        table.rows[count] = row;
        table.sorted_keys[count - 1] = key;
        if (count == TILE) {
            table.rows[0] = Bits{};
            table.sorted_keys[TILE] = 0x7fffffff;
        }
    }
    __syncthreads();

    for (int item = first_item; item < tables * TILE; item += blockDim.x) {
        fill_buckets<TILE, BUCKETS / TILE>(tile.tables[item / TILE], item % TILE,
                                           series.bucket_shift);
    }
    __syncthreads();
}

__device__ __forceinline__ Bits keys_in(const Table& table, Run run, int bucket_shift) {
    Bits bits = table.rows[count_under(table, run.end, bucket_shift)];
    const Bits under = table.rows[count_under(table, run.first, bucket_shift)];
#pragma unroll
    for (int w = 0; w < WORDS; ++w) bits.word[w] ^= under.word[w];
    return bits;
}

__device__ __forceinline__ unsigned lowest_bits(int count) {
    return count <= 0 ? 0u : count >= 32 ? ~0u : (1u << count) - 1;
}

// The bits from `first` up to `end`, either of which may lie outside the tile.
__device__ __forceinline__ Bits bits_between(int first, int end) {
    Bits bits;
#pragma unroll
    for (int w = 0; w < WORDS; ++w) {
        bits.word[w] = lowest_bits(end - 32 * w) & ~lowest_bits(first - 32 * w);
    }
    return bits;
}

// Keep the columns that are also close, at `level`, to the vector that starts at `time`.
__device__ __forceinline__ void narrow(Bits& bits, const Tile& tile, const Embedding& series,
                                       const long long* runs, int time, int level) {
    const int offset = level * series.delay;
    const Run run = unpack(time + offset < series.samples ? runs[time + offset] : 0);
    if (level < TABLES) {
        const Bits close = keys_in(tile.tables[level], run, series.bucket_shift);
#pragma unroll
        for (int w = 0; w < WORDS; ++w) bits.word[w] &= close.word[w];
        return;
    }
#pragma unroll
    for (int w = 0; w < WORDS; ++w) {
        for (unsigned left = bits.word[w]; left; left &= left - 1) {
            const int bit = __ffs(left) - 1, other = tile.times[32 * w + bit] + offset;
            const int rank = other < series.samples ? series.ranks[other] : series.samples;
            if (rank < run.first || rank >= run.end) bits.word[w] ^= 1u << bit;
        }
    }
}
