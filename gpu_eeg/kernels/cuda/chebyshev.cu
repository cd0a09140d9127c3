// Recurrence under the Chebyshev norm, with no floating point. runs.cu gives the layout of
// `times`, `ranks` and `runs`.
//
// Neighbours order rows and columns by the rank of their first coordinate. Recurrences then lie in
// a band round the diagonal, and no row outside it is visited. chains.cu counts pairs.
#include "bit_rows.cuh"

// Add to `counts`, (S, 2, vectors), at `dimension` and the next.
extern "C" __global__ void __launch_bounds__(MAX_THREADS)
chebyshev_neighbours(const int* __restrict__ times, const int* __restrict__ ranks,
                     const long long* __restrict__ runs, int samples, int dimension, int delay,
                     int* counts) {
    __shared__ Tile tile;
    const Place place = place_of_block(samples);
    const Embedding series = embed(ranks + place.series * samples, samples, delay);
    const int vectors = samples - (dimension - 1) * delay;
    times += place.series * samples;
    runs += place.series * samples;
    counts += place.series * 2 * vectors;
    build_tile(tile, series, times, place.column, dimension + 1);

    const int top = unpack(runs[tile.times[0]]).first;
    const int bottom = unpack(runs[times[lesser(place.column + TILE, samples) - 1]]).end;
    for (int row = top + threadIdx.x; row < bottom; row += blockDim.x) {
        const int time = times[row];
        const Run run = unpack(runs[time]);
        Bits bits = bits_between(run.first - place.column, run.end - place.column);
        for (int level = 0; level <= dimension; ++level) {
            if (level) narrow(bits, tile, series, runs, time, level);
            // A vector that runs off the end stops here, before it is counted.
            if (!any_set(bits)) break;
            const int result = level + 1 - dimension;
            if (result >= 0) atomicAdd(counts + result * vectors + time, count_set(bits));
        }
    }
}

// Fill `strip`, (S, height, tiles * WORDS), with the matrix's rows from `top` on, in time order.
extern "C" __global__ void __launch_bounds__(MAX_THREADS)
chebyshev_strip(const int* __restrict__ ranks, const long long* __restrict__ runs, int samples,
                int dimension, int delay, int top, int height, unsigned* strip) {
    __shared__ Tile tile;
    const int vectors = samples - (dimension - 1) * delay;
    const Place place = place_of_block(vectors);
    const Embedding series = embed(ranks + place.series * samples, samples, delay);
    runs += place.series * samples;
    build_tile(tile, series, nullptr, place.column, dimension);

    for (int row = threadIdx.x; row < lesser(height, vectors - top); row += blockDim.x) {
        Bits bits = bits_between(0, TILE);
        for (int level = 0; level < dimension && any_set(bits); ++level) {
            narrow(bits, tile, series, runs, top + row, level);
        }
        store_row(strip, place, vectors, height, row, bits);
    }
}
