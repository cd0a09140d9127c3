// Encode results, so that little has to be copied to the host. Run-length encoding uses these:
//
//   values  (total)     32-bit or 64-bit items
//   heads   (total)     1 where an item differs from the one before it, and for the first
//   counts  (total)     the prefix sum of heads
//   starts  (capacity)  where each run begins
//   kept    (capacity)  each run's item
//
// Runs beyond `capacity` are dropped. The caller sees that in the last of `counts`.

typedef long long i64;
typedef unsigned long long u64;

static __device__ __forceinline__ i64 item() {
    return (i64)blockIdx.x * blockDim.x + threadIdx.x;
}

template <class T> __device__ __forceinline__ void mark(const T* values, int* heads, i64 total) {
    const i64 i = item();
    if (i < total) heads[i] = i == 0 || values[i] != values[i - 1];
}

template <class T>
__device__ __forceinline__ void keep(const T* values, const int* heads, const int* counts,
                                     int* starts, T* kept, i64 capacity, i64 total) {
    const i64 i = item();
    if (i >= total || !heads[i] || counts[i] > capacity) return;
    starts[counts[i] - 1] = (int)i;
    kept[counts[i] - 1] = values[i];
}

extern "C" __global__ void mark_runs_32(const unsigned* values, int* heads, i64 total) {
    mark(values, heads, total);
}

extern "C" __global__ void mark_runs_64(const u64* values, int* heads, i64 total) {
    mark(values, heads, total);
}

extern "C" __global__ void keep_runs_32(const unsigned* values, const int* heads, const int* counts,
                                        int* starts, unsigned* kept, i64 capacity, i64 total) {
    keep(values, heads, counts, starts, kept, capacity, total);
}

extern "C" __global__ void keep_runs_64(const u64* values, const int* heads, const int* counts,
                                        int* starts, u64* kept, i64 capacity, i64 total) {
    keep(values, heads, counts, starts, kept, capacity, total);
}

// Split (2, total) counts. `low` is (3, total): each row's bits 0 to 7, then bits 8 to 11 of both
// rows. `high` is like the counts, and has their other bits, which are nearly always 0.
extern "C" __global__ void split_counts(const int* counts, unsigned char* low, unsigned* high,
                                        i64 total) {
    const i64 i = item();
    if (i >= total) return;
    const unsigned first = counts[i], second = counts[total + i];
    low[i] = first & 0xff;
    low[total + i] = second & 0xff;
    low[2 * total + i] = (first >> 8 & 0xf) | (second >> 4 & 0xf0);
    high[i] = first & ~0xfffu;
    high[total + i] = second & ~0xfffu;
}
