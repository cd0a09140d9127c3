// Recurrence under the Chebyshev norm, with no floating point. runs.cu gives the layout of
// `times`, `ranks` and `runs`.
//
// Pairs and neighbours order rows and columns by the rank of their first coordinate. Recurrences
// then lie in a band round the diagonal, and no row outside it is visited.
#include "bit_rows.cuh"

// Add to `counts`, (S, R, dimensions), from the upper half of the band.
extern "C" __global__ void __launch_bounds__(MAX_THREADS)
chebyshev_pairs(const int* __restrict__ times, const int* __restrict__ ranks,
                const long long* __restrict__ all_runs, int samples, int radius_count,
                int dimensions, int delay, int theiler, unsigned long long* counts) {
    __shared__ Tile tile;
    const Place place = place_of_block(samples);
    const Embedding series = embed(ranks + place.series * samples, samples, delay);
    times += place.series * samples;
    build_tile(tile, series, times, place.column, dimensions);

    const int bottom = lesser(place.column + TILE, samples);
    for (int radius = 0; radius < radius_count; ++radius) {
        const long long slot = place.series * radius_count + radius;
        const long long* runs = all_runs + slot * samples;
        const int top = unpack(runs[tile.times[0]]).first;
        // A warp skips as one, so that all its lanes reach the shuffles or none does.
        if (top + (int)(threadIdx.x / WARP * WARP) >= bottom) continue;

        // Tallies stay in registers, so more than TABLES dimensions take several passes.
        for (int base = 0; base < dimensions; base += TABLES) {
            unsigned tallies[TABLES] = {};
            for (int row = top + threadIdx.x; row < bottom; row += blockDim.x) {
                const int time = times[row];
                Bits bits =
                    bits_between(row + 1 - place.column, unpack(runs[time]).end - place.column);
                if (theiler > 1) {
                    const Run window = {time < theiler ? 0 : time - theiler + 1,
                                        lesser(time + theiler, samples)};
                    const Bits near = keys_in(tile.tables[0], window, series.bucket_shift);
#pragma unroll
                    for (int w = 0; w < WORDS; ++w) bits.word[w] &= ~near.word[w];
                }
                if (base == 0) {
#pragma unroll
                    for (int level = 0; level < TABLES; ++level) {
                        if (level >= dimensions || !any_set(bits)) break;
                        if (level) narrow(bits, tile, series, runs, time, level);
                        tallies[level] += count_set(bits);
                    }
                    continue;
                }
                const int levels = lesser(base + TABLES, dimensions);
                for (int level = 1; level < levels && any_set(bits); ++level) {
                    narrow(bits, tile, series, runs, time, level);
                    const int count = count_set(bits);
#pragma unroll
                    for (int k = 0; k < TABLES; ++k) tallies[k] += base + k == level ? count : 0;
                }
            }
#pragma unroll
            for (int k = 0; k < TABLES; ++k) {
                if (base + k < dimensions) {
                    add_warp(counts + slot * dimensions + base + k, tallies[k]);
                }
            }
        }
    }
}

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
