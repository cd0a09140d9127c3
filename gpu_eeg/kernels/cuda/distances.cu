// Kernels that compute distances and store none: the Euclidean norm, and whole matrices.
//
// `values` is (S, N + PADDING). A limit is the largest sum of squares that recurs, and is finite,
// so a vector that reaches into the padding recurs with nothing. A thread holds one row's sums for
// SPAN columns in registers. A warp reads its rows coalesced, and each column as one broadcast.
// Products and sums must be rounded separately: compile with --fmad=false.
// The launch bounds ask for two blocks per multiprocessor, or the compiler spills to fit four.
#include "tiles.cuh"

constexpr int SPAN = PADDING;
constexpr int RADII = 16;

// Add the levels from `first` up to `end`. The row's vector must reach that far.
__device__ __forceinline__ void add_levels(double (&sums)[SPAN], const double* values, int samples,
                                           int row, int column, int delay, int first, int end) {
    for (int level = first; level < end; ++level) {
        const double centre = values[row + level * delay];
        const double* others = values + lesser(column + level * delay, samples);
#pragma unroll
        for (int k = 0; k < SPAN; ++k) {
            const double gap = centre - others[k];
            sums[k] += gap * gap;
        }
    }
}

__device__ __forceinline__ unsigned within(const double (&sums)[SPAN], double limit) {
    unsigned bits = 0;
#pragma unroll
    for (int k = 0; k < SPAN; ++k) bits |= (unsigned)(sums[k] <= limit) << k;
    return bits;
}

// Add to `counts`, (S, R, dimensions), from the upper triangle. R is at most RADII.
// Each dimension sums afresh: that costs less than comparing, and keeps the tallies in registers.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
euclidean_pairs(const double* __restrict__ values, const double* __restrict__ limits, int samples,
                int radius_count, int dimensions, int delay, int theiler,
                unsigned long long* counts) {
    const Place place = place_of_block(samples);
    values += place.series * (samples + PADDING);
    limits += place.series * radius_count;
    counts += place.series * radius_count * dimensions;

    for (int level = 0; level < dimensions; ++level) {
        const int end = lesser(place.column + TILE, samples - level * delay);
        // A warp leaves as one, so that all its lanes reach the shuffles or none does.
        if (end <= place.column || (int)(threadIdx.x / WARP * WARP) >= end - theiler) return;
        unsigned tallies[RADII] = {};
        for (int column = place.column; column < end; column += SPAN) {
            const int bottom = lesser(column + SPAN, end) - theiler;
            for (int row = threadIdx.x; row < bottom; row += blockDim.x) {
                double sums[SPAN] = {};
                add_levels(sums, values, samples, row, column, delay, 0, level + 1);
                const int too_near = row + theiler - column;
                const unsigned wanted = too_near > 0 ? ~0u << too_near : ~0u;
                // Most radii are small, and hold none of these pairs.
                double nearest = sums[0];
#pragma unroll
                for (int k = 1; k < SPAN; ++k) nearest = sums[k] < nearest ? sums[k] : nearest;
#pragma unroll
                for (int k = 0; k < RADII; ++k) {
                    if (k >= radius_count || nearest > limits[k]) continue;
                    tallies[k] += __popc(within(sums, limits[k]) & wanted);
                }
            }
        }
#pragma unroll
        for (int k = 0; k < RADII; ++k) {
            if (k < radius_count) add_warp(counts + (long long)k * dimensions + level, tallies[k]);
        }
    }
}

// Add to `counts`, (S, 2, vectors), at `dimension` and the next.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
euclidean_neighbours(const double* __restrict__ values, const double* __restrict__ limits,
                     int samples, int dimension, int delay, int* counts) {
    const int vectors = samples - (dimension - 1) * delay;
    const Place place = place_of_block(vectors);
    const double limit = limits[place.series];
    values += place.series * (samples + PADDING);
    counts += place.series * 2 * vectors;

    const int end = lesser(place.column + TILE, vectors);
    for (int row = threadIdx.x; row < vectors; row += blockDim.x) {
        int shorter = 0, longer = 0;
        for (int column = place.column; column < end; column += SPAN) {
            double sums[SPAN] = {};
            add_levels(sums, values, samples, row, column, delay, 0, dimension);
            const unsigned close = within(sums, limit);
            shorter += __popc(close);
            if (!close || row + delay >= vectors) continue;
            add_levels(sums, values, samples, row, column, delay, dimension, dimension + 1);
            longer += __popc(within(sums, limit));
        }
        if (shorter) atomicAdd(counts + row, shorter);
        if (longer) atomicAdd(counts + vectors + row, longer);
    }
}

// Fill `strip`, (S, height, tiles * WORDS), with the matrix's rows from `top` on.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
euclidean_strip(const double* __restrict__ values, const double* __restrict__ limits, int samples,
                int dimension, int delay, int top, int height, unsigned* strip) {
    const int vectors = samples - (dimension - 1) * delay;
    const Place place = place_of_block(vectors);
    const double limit = limits[place.series];
    values += place.series * (samples + PADDING);

    for (int row = threadIdx.x; row < lesser(height, vectors - top); row += blockDim.x) {
        Bits bits = {};
#pragma unroll
        for (int bit = 0; bit < TILE; bit += SPAN) {
            if (place.column + bit >= vectors) break;
            double sums[SPAN] = {};
            add_levels(sums, values, samples, top + row, place.column + bit, delay, 0, dimension);
            bits.word[bit / 32] |= within(sums, limit) << bit % 32;
        }
        store_row(strip, place, vectors, height, row, bits);
    }
}

// Fill `matrices`, (any, height, width), from series `first` on: a thread a column, so that stores
// coalesce, and the rows shared out along the grid's y. A Chebyshev limit is the radius itself.
extern "C" __global__ void fill_matrix(const double* __restrict__ rows,
                                       const double* __restrict__ columns,
                                       const double* __restrict__ limits, int height, int width,
                                       int dimension, int delay, int euclidean, long long first,
                                       bool* matrices) {
    const Place place = place_of_block(width);
    const int column = place.column + threadIdx.x, extra = (dimension - 1) * delay + PADDING;
    if (column >= width) return;
    const double limit = limits[place.series];
    rows += place.series * (height + extra);
    columns += place.series * (width + extra) + column;
    matrices += (first + place.series) * height * width + column;

    for (int row = blockIdx.y; row < height; row += gridDim.y) {
        double sum = 0;
        bool close = true;
        for (int level = 0; level < dimension; ++level) {
            const double gap = rows[row + level * delay] - columns[level * delay];
            if (euclidean) sum += gap * gap;
            else close &= gap <= limit && -gap <= limit;
        }
        matrices[(long long)row * width] = close && sum <= limit;
    }
}
