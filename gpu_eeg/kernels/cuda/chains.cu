// Pair counts under the Chebyshev norm, for all dimensions from the matrix of the first.
//
// Samples are reordered so that those a delay apart have adjacent places, with an empty place after
// each such chain. A pair then recurs at dimension m if m recurrences in a diagonal line start at
// its cell. From m to m + 1, each line of at least m cells loses one such pair, so only lines are
// counted. runs.cu gives the layout of `ranks` and `runs`.
//
//   totals  (S, R, dimensions)  entry 0: cells; entry l: lines of l cells or more. Above BULK, a
//                               line adds only to its own length, or to the last entry.
//
// `chain_lines` adds the lines of the whole matrix. `chain_cells` adds its cells, and takes away
// the cells and lines on both sides of the main diagonal that lie within the Theiler window.
#include "groups.cuh"
#include "keys.cuh"
#include "tiles.cuh"

// Lines are counted in bulk up to this length, and followed one by one from there.
constexpr int BULK = GROUP;
// A team of LANES threads takes a row, a word each. Bit k of word w is the slot LANES * k + w.
constexpr int LANES = GROUP;
constexpr int TEAMS = MAX_THREADS / LANES;
constexpr int SLOTS = 32 * LANES;
// A tile owns the lines that start in these slots, which are all but the top bit of each word.
// It reads the next slots to follow them, and the last is the column before the tile.
constexpr int WIDTH = SLOTS - BULK;
constexpr unsigned OWNED = ~0u >> 1;
constexpr int BUCKETS = 8 * SLOTS;
constexpr int FEW_THREADS = 64;

// One series at one radius.
struct Chains {
    const int* ranks;
    const long long* runs;
    int samples, delay;

    // An empty place, or one outside the matrix, has the time `samples`.
    __device__ __forceinline__ int time_at(int place) const {
        if (place < 0 || place >= samples + delay) return samples;
        // The first chains are longer than the rest by one sample.
        const unsigned size = samples / delay + 1, longer = samples % delay;
        const unsigned chain = place < longer * (size + 1) ? place / (size + 1)
                                                           : (place - longer) / size;
        const unsigned step = place - chain * size - (chain < longer ? chain : longer);
        return lesser(chain + step * delay, samples);
    }

    // The same, given the time STEPS places earlier. Within a chain, that spares the divisions.
    template <int STEPS> __device__ __forceinline__ int time_at(int place, int earlier) const {
        const long long time = earlier + (long long)STEPS * delay;
        return time < samples ? (int)time : time_at(place);
    }

    __device__ __forceinline__ Run run_at(int time) const {
        return unpack(time < samples ? runs[time] : 0);
    }

    // Bit k is the pair of `time` and the sample `lag + k` later, for lags under `theiler`.
    __device__ __forceinline__ unsigned cells_after(int time, int lag, int theiler) const {
        const Run run = run_at(time);
        unsigned word = 0;
#pragma unroll 8
        for (int bit = lesser(lesser(theiler, samples - time) - lag, 32) - 1; bit >= 0; --bit) {
            // Within the run, the two differences have opposite signs.
            const int rank = ranks[time + lag + bit];
            word = __funnelshift_l((rank - run.first) ^ (rank - run.end), word, 1);
        }
        return word;
    }

    // Add `weight` for the line that starts at these times, which has BULK cells or more.
    __device__ __forceinline__ void follow(int row, int column, int longest, long long weight,
                                           unsigned long long* totals) const {
        int length = BULK;
        for (; length < longest; ++length) {
            const Run run = run_at(row + length * delay);
            const int other = column + length * delay;
            if (other >= samples || ranks[other] < run.first || ranks[other] >= run.end) break;
        }
        if (length > BULK) atomicAdd(totals + length, (unsigned long long)weight);
    }
};

// Like the Table of bit_rows.cuh, but four times as wide. One serves every dimension.
struct WideTable {
    unsigned rows[SLOTS + 1][LANES];
    int sorted_keys[SLOTS + 1];
    union {
        unsigned short below[BUCKETS];
        // Needed only until the rows are made.
        struct {
            alignas(16) int keys[SLOTS];
            int sorted_slots[SLOTS];
        } columns;
    };
};

// Index the tile whose slot 0 is the place `tile`. The whole block must call it.
__device__ __forceinline__ void build_table(WideTable& table, const Chains& series, int tile,
                                            int bucket_shift) {
    int* keys = table.columns.keys;
    for (int slot = threadIdx.x; slot < SLOTS; slot += MAX_THREADS) {
        const int time = series.time_at(tile + (slot == SLOTS - 1 ? -1 : slot));
        keys[slot] = time < series.samples ? series.ranks[time] : series.samples + slot;
    }
    __syncthreads();

    for (int slot = threadIdx.x; slot < SLOTS; slot += MAX_THREADS) {
        const int key = keys[slot];
        int count = 0;
#pragma unroll 16
        for (int other = 0; other < SLOTS; ++other) count += (unsigned)(keys[other] - key) >> 31;
        table.sorted_keys[count] = key;
        table.columns.sorted_slots[count] = slot;
    }
    if (threadIdx.x == 0) table.sorted_keys[SLOTS] = 0x7fffffff;
    __syncthreads();

    // A team makes its first row afresh, and each of the others from the one before.
    const int lane = threadIdx.x % LANES, first = threadIdx.x / LANES * (SLOTS / TEAMS);
    unsigned word = 0;
#pragma unroll 1
    for (int bit = 0; bit < 32; ++bit) {
        word |= (unsigned)(keys[LANES * bit + lane] < table.sorted_keys[first]) << bit;
    }
    if (first == 0) table.rows[0][lane] = 0;
#pragma unroll 1
    for (int count = first; count < first + SLOTS / TEAMS; ++count) {
        const int slot = table.columns.sorted_slots[count];
        if (slot % LANES == lane) word |= 1u << slot / LANES;
        table.rows[count + 1][lane] = word;
    }
    __syncthreads();

    fill_buckets<SLOTS, BUCKETS / MAX_THREADS>(table, threadIdx.x, bucket_shift);
    __syncthreads();
}

__device__ __forceinline__ unsigned rotate(unsigned word, int down) {
    return __funnelshift_r(word, word, down);
}

// A block of MAX_THREADS takes one tile, and `height` of its rows, a multiple of GROUP. The matrix
// is symmetric, so a tile takes its own square once and the rows above it twice. Tiles and rows
// are taken from the end: the longest tile starts first, and the one that is partly empty is short.
// R is at most TEAMS. A team takes one radius, and with few radii only a stretch of the rows.
extern "C" __global__ void __launch_bounds__(MAX_THREADS, 2)
chain_lines(const int* __restrict__ ranks, const long long* __restrict__ runs, int samples,
            int radius_count, int dimensions, int delay, int height, unsigned long long* totals) {
    __shared__ WideTable table;
    // The byte offsets in the table of a team's next rows. Two sets alternate, to save a wait.
    __shared__ __align__(16) int2 staged[2][TEAMS][GROUP];
    const unsigned tiles = (samples + delay - 1) / WIDTH + 1;
    const long long index = blockIdx.x / tiles;
    const int tile = samples + delay - (int)(blockIdx.x % tiles + 1) * WIDTH;
    const int bottom = tile + WIDTH - (int)blockIdx.y * height;
    if (bottom <= 0) return;

    const int lane = threadIdx.x % LANES, team = threadIdx.x / LANES;
    const long long slot = index * radius_count + team % radius_count;
    const Chains series = {ranks + index * samples, runs + slot * samples, samples, delay};
    const int bucket_shift = shift_for<BUCKETS>(samples);
    build_table(table, series, tile, bucket_shift);

    // Stretches are equally long, so that the two teams of a warp keep in step.
    const int stretches = TEAMS / radius_count, top = bottom - lesser(bottom, height);
    const int stretch = ((bottom - top - 1) / (stretches * GROUP) + 1) * GROUP;
    const int end = bottom - team / radius_count * stretch, first = end - stretch;
    if (end <= top) return;
    totals += slot * dimensions;

    // Row k from the group's first is rotated k slots down, round the ends, which makes diagonal
    // lines vertical. That takes no shuffle: a lane reads another word, and rotates it.
    unsigned rows[2 * GROUP + 1] = {}, reached[BULK] = {};
    const auto owned = [lane](int k) { return rotate(OWNED << 1, (lane + k) / LANES + 1); };
    int time = series.time_at(first - GROUP + lane);
    Run run = series.run_at(time);
    // The first two passes only fill `rows`.
#pragma unroll 1
    for (int group = first - 2 * GROUP, side = 0; group < end; group += GROUP, side ^= 1) {
        staged[side][team][lane] =
            make_int2(sizeof table.rows[0] * count_under(table, run.first, bucket_shift),
                      sizeof table.rows[0] * count_under(table, run.end, bucket_shift));
        // Fetched a pass early, so that the counting hides the wait.
        time = series.time_at<GROUP>(group + 2 * GROUP + lane, time);
        run = series.run_at(time);
        __syncwarp();
#pragma unroll
        for (int k = 0; k <= GROUP; ++k) rows[k] = rotate(rows[k + GROUP], -1);
#pragma unroll
        for (int k = 0; k < GROUP; ++k) {
            const int2 ends = staged[side][team][k];
            const char* word = (const char*)&table.rows[0][(lane + k) % LANES];
            const unsigned cells =
                *(const unsigned*)(word + ends.x) ^ *(const unsigned*)(word + ends.y);
            rows[GROUP + 1 + k] = rotate(cells, (lane + k) / LANES + 1);
        }
        if (group < first || group + GROUP <= top) continue;

        const Bundle longer = count_group(rows, owned, dimensions - 1, reached);
        if (group + GROUP == lesser(tile, end)) {
#pragma unroll
            for (int k = 0; k < BULK; ++k) reached[k] *= 2;
        }
        for (unsigned left = longer.alive; left; left &= left - 1) {
            const int bit = __ffs(left) - 1, row = row_of(longer.digits, bit);
            const int column = tile + (LANES * bit + lane + row) % SLOTS;
            series.follow(series.time_at(group + row), series.time_at(column), dimensions - 1,
                          group < tile ? 2 : 1, totals);
        }
    }
#pragma unroll
    for (int k = 0; k < BULK; ++k) {
        if (reached[k]) atomicAdd(totals + k + 1, (unsigned long long)reached[k]);
    }
}

// A thread takes TILE places at one radius. A row holds 32 lags, so lines are vertical as they
// come. Neighbouring threads differ in radius, and read the same ranks.
extern "C" __global__ void __launch_bounds__(FEW_THREADS)
chain_cells(const int* __restrict__ ranks, const long long* __restrict__ runs, int samples,
            int radius_count, int dimensions, int delay, int theiler, unsigned long long* totals) {
    // Each thread's own next rows, which a loop that is not unrolled cannot leave in registers.
    __shared__ unsigned staged[GROUP][FEW_THREADS];
    const int items = ((samples + delay - 1) / TILE + 1) * radius_count;
    const unsigned blocks = (items - 1) / blockDim.x + 1;
    const int item = blockIdx.x % blocks * blockDim.x + threadIdx.x;
    if (item >= items) return;
    const long long index = blockIdx.x / blocks, slot = index * radius_count + item % radius_count;
    const Chains series = {ranks + index * samples, runs + slot * samples, samples, delay};
    const int first = item / radius_count * TILE, end = lesser(first + TILE, samples + delay);
    totals += slot * dimensions;

    long long cells = 0;
#pragma unroll 1
    for (int time = first; time < lesser(end, samples); ++time) {
        const Run run = series.run_at(time);
        cells += run.end - run.first;
    }
    for (int lag = 1; lag < theiler; lag += 32) {
        unsigned rows[2 * GROUP + 1] = {}, reached[BULK] = {};
        int time = series.time_at(first - 1);
        rows[2 * GROUP] = series.cells_after(time, lag, theiler);
        // The first pass only fills `rows`.
#pragma unroll 1
        for (int group = first - GROUP; group < end; group += GROUP) {
#pragma unroll 1
            for (int k = 0; k < GROUP; ++k) {
                time = series.time_at<1>(group + GROUP + k, time);
                staged[k][threadIdx.x] = series.cells_after(time, lag, theiler);
            }
#pragma unroll
            for (int k = 0; k <= GROUP; ++k) rows[k] = rows[k + GROUP];
#pragma unroll
            for (int k = 0; k < GROUP; ++k) rows[GROUP + 1 + k] = staged[k][threadIdx.x];
            if (group < first) continue;

#pragma unroll
            for (int k = 1; k <= GROUP; ++k) cells -= 2 * __popc(rows[k]);
            if (dimensions == 1) continue;
            const Bundle longer =
                count_group(rows, [](int) { return ~0u; }, dimensions - 1, reached);
            for (unsigned left = longer.alive; left; left &= left - 1) {
                const int bit = __ffs(left) - 1;
                const int start = series.time_at(group + row_of(longer.digits, bit));
                series.follow(start, start + lag + bit, dimensions - 1, -2, totals);
            }
        }
#pragma unroll
        for (int k = 0; k < BULK; ++k) {
            if (reached[k]) atomicAdd(totals + k + 1, -2ull * reached[k]);
        }
    }
    atomicAdd(totals, (unsigned long long)cells);
}
