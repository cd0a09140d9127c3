// The N-mers of the three Walsh sub-alphabets, as numbers or as counts of ones.
//
// Layout: `codes` is (series, samples). A code is 8 symbols, and so one byte in each sub-alphabet,
// first symbol highest. `rows`, `ones` and `sums` are (series, 3, samples), and `points` is
// (series, count, 3). Each kernel has one thread for each of the `total` cells that it writes.

typedef long long i64;

static __device__ __forceinline__ i64 item() {
    return (i64)blockIdx.x * blockDim.x + threadIdx.x;
}

static __device__ __forceinline__ unsigned even_bits(unsigned code) {
    code &= 0x5555;
    code = (code | code >> 1) & 0x3333;
    code = (code | code >> 2) & 0x0f0f;
    return (code | code >> 4) & 0xff;
}

extern "C" __global__ void split_codes(
    const unsigned short* codes, unsigned char* rows, unsigned char* ones, i64 samples, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    const i64 row = i / samples, axis = row % 3;
    const unsigned code = codes[row / 3 * samples + i % samples];
    const unsigned byte = even_bits(axis == 0 ? ~code : axis == 1 ? code >> 1 : code ^ code >> 1);
    rows[i] = byte;
    ones[i] = __popc(byte);
}

// Where the N-mer of a cell of `points` starts, in symbols from the start of all the rows.
static __device__ __forceinline__ i64 start_of(i64 i, i64 samples, i64 first, i64 count, i64 step) {
    const i64 point = i / 3;
    return (point / count * 3 + i % 3) * samples * 8 + first + point % count * step;
}

// `sums` is the running total of `ones` over all the rows; what lies before an N-mer cancels.
extern "C" __global__ void count_ones(
    const unsigned char* rows, const i64* sums, i64* points,
    i64 samples, i64 first, i64 count, i64 scale, i64 step, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    const i64 start = start_of(i, samples, first, count, step), last = start + scale - 1;
    const int from_start = __popc(rows[start >> 3] & 0xff >> (start & 7));
    const int after_last = __popc(rows[last >> 3] & 0x7f >> (last & 7));
    points[i] = sums[last >> 3] - sums[start >> 3] + from_start - after_last;
}

extern "C" __global__ void read_numbers(
    const unsigned char* rows, i64* points,
    i64 samples, i64 first, i64 count, i64 scale, i64 step, i64 total
) {
    const i64 i = item();
    if (i >= total) return;
    i64 start = start_of(i, samples, first, count, step), value = 0;
    for (const i64 stop = start + scale; start < stop;) {
        const int left = 8 - (int)(start & 7);
        const int taken = stop - start < left ? (int)(stop - start) : left;
        value = value << taken | (rows[start >> 3] >> (left - taken) & ((1 << taken) - 1));
        start += taken;
    }
    points[i] = value;
}
