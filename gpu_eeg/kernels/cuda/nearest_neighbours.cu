// Find each delay vector's nearest neighbour in the Euclidean norm, by trying every other vector.
//
//   values      (S, N + PADDING)
//   neighbours  (S, vectors)
//
// A thread owns one vector, and holds its sums for SPAN others in registers. A warp reads its own
// vectors coalesced, and each of the others as one broadcast. The others are tried in order of time,
// so the earliest of equal distances wins.
// Products and sums must be rounded separately: compile with --fmad=false.
#include "tiles.cuh"

// The last span reads past the series' end by less than this.
constexpr int SPAN = PADDING;

extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
nearest_neighbours(const double* __restrict__ values, int samples, int dimension, int delay,
                   int theiler, int* neighbours) {
    const int vectors = samples - (dimension - 1) * delay;
    const Place place = place_of_block(vectors);
    const int time = place.column + threadIdx.x;
    if (time >= vectors) return;
    values += place.series * (samples + PADDING);

    int nearest = -1;
    double least = 0;
    for (int first = 0; first < vectors; first += SPAN) {
        double sums[SPAN] = {};
        for (int level = 0; level < dimension; ++level) {
            const double centre = values[time + level * delay];
            const double* others = values + first + level * delay;
#pragma unroll
            for (int k = 0; k < SPAN; ++k) {
                const double gap = centre - others[k];
                sums[k] += gap * gap;
            }
        }
#pragma unroll
        for (int k = 0; k < SPAN; ++k) {
            const int other = first + k;
            const bool counts =
                other < vectors && (other - time >= theiler || time - other >= theiler);
            if (counts && (nearest < 0 || sums[k] < least)) {
                least = sums[k];
                nearest = other;
            }
        }
    }
    neighbours[place.series * vectors + time] = nearest;
}
