// Small kernels, some wrong on purpose, that test the means of testing.
constexpr unsigned ALL = 0xffffffffu;

extern "C" __global__ void __launch_bounds__(256) scale(const double* in, int count, double by,
                                                        double* out) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < count) out[i] = in[i] * by;
}

extern "C" __global__ void count_threads(unsigned* visits) {
    const int block = (blockIdx.z * gridDim.y + blockIdx.y) * gridDim.x + blockIdx.x;
    const int thread = (threadIdx.z * blockDim.y + threadIdx.y) * blockDim.x + threadIdx.x;
    atomicAdd(visits + block * blockDim.x * blockDim.y * blockDim.z + thread, 1u);
}

enum Wait { NOTHING, BLOCK, WARP, VOTE };

extern "C" __global__ void swap_neighbours(int* values, int wait) {
    __shared__ int tile[64];
    int* own = values + blockIdx.x * 64 + threadIdx.x;
    tile[threadIdx.x] = *own;
    if (wait == BLOCK) __syncthreads();
    if (wait == WARP) __syncwarp();
    if (wait == VOTE) __ballot_sync(ALL, 1);
    *own = tile[threadIdx.x ^ 1];
}

extern "C" __global__ void read_shared(int* out, int index) {
    __shared__ int tile[8];
    out[blockIdx.x] = static_cast<volatile int*>(tile)[index];
    tile[index & 7] = 0;
}

extern "C" __global__ void add_unguarded(int* total) { *total += 1; }

extern "C" __global__ void shift(unsigned* value, int by) { *value <<= by; }

extern "C" __global__ void first_of_four(const uint4* in, unsigned* out) { *out = in->x; }

extern "C" __global__ void diverge(int within_warp) {
    if (threadIdx.x % 2)
        __syncthreads();
    else if (within_warp)
        __syncwarp();
    else
        __syncthreads();
}

// One row of 64 results for each built-in.
extern "C" __global__ void built_ins(const unsigned* in, unsigned* out) {
    const unsigned t = threadIdx.x, x = in[t], y = in[63 - t];
    const unsigned results[] = {
        __shfl_sync(ALL, x, 35),
        __shfl_sync(ALL, x, 1, 8),
        __shfl_up_sync(ALL, x, 3),
        __shfl_down_sync(ALL, x, 3, 16),
        __shfl_xor_sync(ALL, x, 5),
        __ballot_sync(ALL, x & 1),
        __ballot_sync(t & 1 ? 0xaaaaaaaau : 0x55555555u, x & 1),
        __match_any_sync(ALL, x & 3),
        unsigned(__syncthreads_count(x & 1)),
        unsigned(__popc(x)),
        unsigned(__ffs(x)),
        unsigned(__clz(x)),
        __brev(x),
        __funnelshift_r(x, y, t),
        __funnelshift_rc(x, y, t),
        __funnelshift_l(x, y, t),
        __funnelshift_lc(x, y, t),
        __umulhi(x, y),
    };
    for (unsigned row = 0; row < sizeof results / sizeof *results; row++)
        out[row * 64 + t] = results[row];
}
