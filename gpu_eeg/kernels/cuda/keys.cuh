// Find how many of a table's keys lie under a rank. The table has `sorted_keys`, which end in the
// largest int, and `below`: how many lie under each bucket of 2^shift ranks. There are 8 buckets
// for each key, so a look-up scans few keys.
#pragma once

// The ranks within a radius of a sample.
struct Run {
    int first, end;
};

__device__ __forceinline__ Run unpack(long long run) { return {(int)run, (int)(run >> 32)}; }

template <int BUCKETS> __device__ __forceinline__ int shift_for(int samples) {
    int shift = 0;
    while (samples >> shift >= BUCKETS) ++shift;
    return shift;
}

// Fill the SHARE buckets from `part` * SHARE on.
template <int KEYS, int SHARE, class Table>
__device__ __forceinline__ void fill_buckets(Table& table, int part, int shift) {
    const int first = part * SHARE;
    int count = 0;
#pragma unroll
    for (int step = KEYS / 2; step > 0; step /= 2) {
        if (table.sorted_keys[count + step - 1] < first << shift) count += step;
    }
#pragma unroll 1
    for (int bucket = first; bucket < first + SHARE; ++bucket) {
        while (table.sorted_keys[count] < bucket << shift) ++count;
        table.below[bucket] = count;
    }
}

template <class Table>
__device__ __forceinline__ int count_under(const Table& table, int key, int shift) {
    int count = table.below[key >> shift];
    while (table.sorted_keys[count] < key) ++count;
    return count;
}
