// Word ids and edge lists: the steps between the sorts and prefix sums of word_hashing.py.
//
// Layout: every array is a whole batch, flat, one series after another. A series has `samples`
// codes and `count` words, and its word w is codes[w * step : w * step + length]. Each kernel has
// one thread for each of `total` items, and each cell but one flag has one writer, so no result
// depends on the order in which threads run.

typedef long long i64;
typedef unsigned long long u64;

static __device__ __forceinline__ i64 item() {
    return (i64)blockIdx.x * blockDim.x + threadIdx.x;
}

// The terms of the polynomial hash, modulo 2^64. powers[k] is the base to the power k + 1.
extern "C" __global__ void weigh_samples(
    const i64* codes, const u64* powers, u64* terms, i64 samples, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    // Products only carry upward, so high bits are folded down first.
    const u64 code = (u64)codes[i];
    terms[i] = (code ^ (code >> 32)) * powers[i % samples];
}

// A word's hash is the difference of two prefix sums, raised to a power that all words share.
extern "C" __global__ void hash_words(
    const u64* sums, const u64* powers, u64* hashes,
    i64 samples, i64 count, i64 length, i64 step, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    const i64 start = i % count * step, first = i / count * samples + start;
    const u64 before = first ? sums[first - 1] : 0;
    hashes[i] = (sums[first + length - 1] - before) * powers[samples - 1 - start];
}

// `order` sorts the keys stably, so the equal keys of one series are a run, earliest first.
// previous: the last word before this one with its key, or -1. fresh: 1 where there is none.
// heads: fresh, in sorted order.
extern "C" __global__ void link_words(
    const u64* keys, const i64* order, i64* previous, int* fresh, int* heads, i64 count, i64 total
) {
    const i64 p = item();
    if (p >= total) return;
    const i64 i = order[p], j = p ? order[p - 1] : -1;
    const bool repeat = j >= 0 && keys[j] == keys[i] && j / count == i / count;
    previous[i] = repeat ? j : -1;
    fresh[i] = heads[p] = !repeat;
}

// seen and runs are the prefix sums of fresh and heads. A series' first word is always fresh.
extern "C" __global__ void number_runs(
    const i64* order, const int* heads, const i64* runs, const i64* seen, int* run_ids,
    i64 count, i64 total
) {
    const i64 p = item();
    if (p >= total || !heads[p]) return;
    const i64 i = order[p];
    run_ids[runs[p] - 1] = (int)(seen[i] - seen[i - i % count]);
}

extern "C" __global__ void spread_ids(
    const i64* order, const i64* runs, const int* run_ids, int* ids, i64 total
) {
    const i64 p = item();
    if (p < total) ids[order[p]] = run_ids[runs[p] - 1];
}

// Raise `collided` if any word differs from its `previous`.
//
// Where the two words before are linked too, only the last `step` samples are new. That link may
// itself be false, but the earliest false link of a series never rests on one, and is found.
// This keeps flat and periodic stretches linear.
extern "C" __global__ void confirm_links(
    const i64* codes, const i64* previous, int* collided,
    i64 samples, i64 count, i64 length, i64 step, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    const i64 j = previous[i];
    if (j < 0) return;
    const i64* here = codes + i / count * samples + i % count * step;
    const i64* there = here - (i - j) * step;
    const bool follows = step < length && j > 0 && previous[i - 1] == j - 1;
    // No early exit: links are nearly always true, and the loads can then overlap.
    i64 difference = 0;
    for (i64 k = follows ? length - step : 0; k < length; ++k) difference |= here[k] ^ there[k];
    if (difference) atomicOr(collided, 1);
}

// Key k of a series joins ids[k * step] and ids[k * step + shift], of that series' `known` ids.
extern "C" __global__ void pair_ids(
    const int* ids, u64* keys, i64 known, i64 count, i64 step, i64 shift, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    const int* left = ids + i / count * known + i % count * step;
    keys[i] = (u64)left[0] << 32 | (u64)left[shift];
}

// A key for each of a series' count - 1 transitions, which sorts by series, source and target.
extern "C" __global__ void key_transitions(const int* ids, u64* keys, i64 count, i64 total) {
    const i64 t = item();
    if (t >= total) return;
    const i64 series = t / (count - 1), i = t + series;
    keys[t] = (u64)(series * count + ids[i]) * (u64)count + (u64)ids[i + 1];
}

extern "C" __global__ void mark_edges(const u64* keys, int* heads, i64 total) {
    const i64 p = item();
    if (p < total) heads[p] = p == 0 || keys[p] != keys[p - 1];
}

// Edge e is the sorted keys starts[e] : starts[e + 1]. runs is the prefix sum of heads.
extern "C" __global__ void locate_edges(const int* heads, const i64* runs, i64* starts, i64 total) {
    const i64 p = item();
    if (p >= total) return;
    if (heads[p]) starts[runs[p] - 1] = p;
    if (p == total - 1) starts[runs[p]] = total;
}

// table is (4, width): ids, sources, targets and weights, and starts as zeros. Most ids, sources
// and targets exceed the one before by 1. So each is stored less its index, modulo 2^32, which
// makes long runs of equal items.
extern "C" __global__ void write_ids(const int* ids, unsigned* table, i64 total) {
    const i64 i = item();
    if (i < total) table[i] = (unsigned)(ids[i] - i);
}

// There are as many edges as the last of `runs` says, and at most `total`.
extern "C" __global__ void write_edges(
    const u64* keys, const i64* runs, const i64* starts, unsigned* table,
    i64 count, i64 width, i64 total
) {
    const i64 e = item();
    if (e >= runs[total - 1]) return;
    const u64 key = keys[starts[e]];
    table[width + e] = (unsigned)(key / (u64)count % (u64)count - e);
    table[2 * width + e] = (unsigned)(key % (u64)count - e);
    table[3 * width + e] = (unsigned)(starts[e + 1] - starts[e]);
}
