// Rank samples and find their runs, one thread each: the Chebyshev counts' only float64 work.
//
//   values   (S, N + PADDING)  samples by time
//   order    (S, N + PADDING)  their argsort, which leaves the padding last
//   ordered  (S, N)            samples by rank
//   times    (S, N)            the time of each rank
//   ranks    (S, N)            the rank of each time
//   runs     (S, R, N)         by time, the ranks within a radius, as first | end << 32
#include "tiles.cuh"

extern "C" __global__ void rank_samples(const double* values, const long long* order, int samples,
                                        double* ordered, int* times, int* ranks) {
    const Place place = place_of_block(samples);
    const int rank = place.column + threadIdx.x;
    if (rank >= samples) return;
    const long long padded = place.series * (samples + PADDING), start = place.series * samples;
    const int time = (int)order[padded + rank];
    ordered[start + rank] = values[padded + time];
    times[start + rank] = time;
    ranks[start + time] = rank;
}

// Rounded subtraction is monotonic, so bisection finds just what a double loop would.
// Threads go by rank, so the searches of a warp read the same few cache lines.
extern "C" __global__ void find_runs(const double* ordered, const int* times, const double* radii,
                                     int samples, int radius_count, long long* runs) {
    const Place place = place_of_block(samples);
    const int rank = place.column + threadIdx.x;
    if (rank >= samples) return;
    ordered += place.series * samples;
    const double centre = ordered[rank];
    const int time = times[place.series * samples + rank];
    for (int index = 0; index < radius_count; ++index) {
        const long long slot = place.series * radius_count + index;
        const double radius = radii[slot];
        int first = 0, end = samples;
        for (int inside = rank; first < inside;) {
            const int middle = (first + inside) / 2;
            if (centre - ordered[middle] <= radius) inside = middle;
            else first = middle + 1;
        }
        for (int unknown = rank + 1; unknown < end;) {
            const int middle = (unknown + end) / 2;
            if (ordered[middle] - centre <= radius) unknown = middle + 1;
            else end = middle;
        }
        runs[slot * samples + time] = first | (long long)end << 32;
    }
}
