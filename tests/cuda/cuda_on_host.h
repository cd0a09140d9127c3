// CUDA's built-in names for a host compiler, so that a .cu file compiles unchanged. Like NVRTC, it
// offers no system header. A kernel that needs another built-in adds it here.
#pragma once
#include "scheduler.h"

#define __global__
#define __device__
#define __host__
#define __constant__ const
#define __shared__ static
#define __forceinline__ inline
#define __noinline__
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))
#define HOST_LINE int line = __builtin_LINE()

using size_t = decltype(sizeof 0);
constexpr int warpSize = 32;

#define HOST_VECTORS(name, T)                                                   \
    struct alignas(2 * sizeof(T)) name##2 { T x, y; };                          \
    struct alignas(sizeof(T) < 4 ? 4 * sizeof(T) : 16) name##4 { T x, y, z, w; }; \
    inline name##2 make_##name##2(T x, T y) { return {x, y}; }                  \
    inline name##4 make_##name##4(T x, T y, T z, T w) { return {x, y, z, w}; }
HOST_VECTORS(uchar, unsigned char)
HOST_VECTORS(ushort, unsigned short)
HOST_VECTORS(int, int)
HOST_VECTORS(uint, unsigned)
HOST_VECTORS(longlong, long long)
HOST_VECTORS(ulonglong, unsigned long long)
HOST_VECTORS(float, float)
HOST_VECTORS(double, double)

namespace host {

template <class T> struct Exactly { using type = T; };
template <class T> using Same = typename Exactly<T>::type;

template <class To, class From> To bits_as(From from) {
    To to{};
    __builtin_memcpy(&to, &from, sizeof(To) < sizeof(From) ? sizeof(To) : sizeof(From));
    return to;
}

inline int lane() {
    return (threadIdx.x + blockDim.x * (threadIdx.y + blockDim.y * threadIdx.z)) % 32;
}

// A source outside the lane's group of `width` leaves the lane its own value.
template <class T> T shuffle(unsigned mask, T value, int source, int width, int line) {
    if ((source ^ lane()) & -width) source = lane();
    return bits_as<T>(meet_warp(Meeting::shuffle, mask, bits_as<Bits>(value), source, line));
}

// Relaxed, as CUDA's are. One OS thread runs every fiber, so only a race detector needs more.
template <class T, class Change> T atomically(T* address, Change change) {
#ifdef __SANITIZE_THREAD__
    T old, changed;
    __atomic_load(address, &old, __ATOMIC_RELAXED);
    changed = change(old);
    __atomic_store(address, &changed, __ATOMIC_RELAXED);
#else
    const T old = *address;
    *address = change(old);
#endif
    return old;
}

}  // namespace host

inline void __syncthreads(HOST_LINE) { host::meet_block(line, false); }
inline int __syncthreads_count(int vote, HOST_LINE) { return host::meet_block(line, vote); }
inline int __syncthreads_or(int vote, HOST_LINE) { return host::meet_block(line, vote) != 0; }
inline int __syncthreads_and(int vote, HOST_LINE) { return host::meet_block(line, !vote) == 0; }
inline void __trap(HOST_LINE) { host::fail("trap", line); }

inline void __syncwarp(unsigned mask = ~0u, HOST_LINE) {
    host::meet_warp(host::Meeting::sync, mask, 0, 0, line);
}
inline unsigned __ballot_sync(unsigned mask, int vote, HOST_LINE) {
    return host::meet_warp(host::Meeting::ballot, mask, vote != 0, 0, line);
}
inline int __any_sync(unsigned mask, int vote, HOST_LINE) { return !!__ballot_sync(mask, vote, line); }
inline int __all_sync(unsigned mask, int vote, HOST_LINE) { return !__ballot_sync(mask, !vote, line); }
template <class T> unsigned __match_any_sync(unsigned mask, T value, HOST_LINE) {
    return host::meet_warp(host::Meeting::match, mask, host::bits_as<host::Bits>(value), 0, line);
}

#define HOST_SHUFFLE(name, source)                                                      \
    template <class T> auto name(unsigned mask, T value, int by, int width = 32, HOST_LINE) { \
        return host::shuffle(mask, +value, source, width, line);                        \
    }
HOST_SHUFFLE(__shfl_sync, (host::lane() & -width) | (by & (width - 1)))
HOST_SHUFFLE(__shfl_up_sync, host::lane() - (by & 31))
HOST_SHUFFLE(__shfl_down_sync, host::lane() + (by & 31))
// Unlike the others, this one may read from an earlier group.
template <class T> auto __shfl_xor_sync(unsigned mask, T value, int by, int width = 32, HOST_LINE) {
    const int source = host::lane() ^ (by & 31);
    return host::shuffle(mask, +value, source, source < host::lane() ? 32 : width, line);
}

#define HOST_ATOMIC(name, changed)                                   \
    template <class T> T name(T* address, host::Same<T> value) {     \
        return host::atomically(address, [=]([[maybe_unused]] T old) -> T { return changed; }); \
    }
HOST_ATOMIC(atomicAdd, old + value)
HOST_ATOMIC(atomicSub, old - value)
HOST_ATOMIC(atomicAnd, old & value)
HOST_ATOMIC(atomicOr, old | value)
HOST_ATOMIC(atomicXor, old ^ value)
HOST_ATOMIC(atomicMin, value < old ? value : old)
HOST_ATOMIC(atomicMax, value > old ? value : old)
HOST_ATOMIC(atomicExch, value)
template <class T> T atomicCAS(T* address, host::Same<T> expected, host::Same<T> value) {
    return host::atomically(address, [=](T old) { return old == expected ? value : old; });
}

template <class T> T __ldg(const T* address) { return *address; }

inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline unsigned long long __brevll(unsigned long long x) {
    x = (x & 0x5555555555555555) << 1 | (x >> 1 & 0x5555555555555555);
    x = (x & 0x3333333333333333) << 2 | (x >> 2 & 0x3333333333333333);
    return __builtin_bswap64((x & 0x0f0f0f0f0f0f0f0f) << 4 | (x >> 4 & 0x0f0f0f0f0f0f0f0f));
}
inline unsigned __brev(unsigned x) { return __brevll(x) >> 32; }
inline unsigned __funnelshift_rc(unsigned low, unsigned high, unsigned shift) {
    return (host::Bits(high) << 32 | low) >> (shift < 32 ? shift : 32);
}
inline unsigned __funnelshift_lc(unsigned low, unsigned high, unsigned shift) {
    return (host::Bits(high) << 32 | low) << (shift < 32 ? shift : 32) >> 32;
}
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned shift) {
    return __funnelshift_rc(low, high, shift & 31);
}
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
    return __funnelshift_lc(low, high, shift & 31);
}
inline unsigned __umulhi(unsigned a, unsigned b) { return host::Bits(a) * b >> 32; }
inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
    return static_cast<unsigned __int128>(a) * b >> 64;
}

// The result has the usual common type, as with CUDA's overloads for mixed signs.
template <class A, class B> auto min(A a, B b) {
    const decltype(a + b) x = a, y = b;
    return y < x || x != x ? y : x;
}
template <class A, class B> auto max(A a, B b) {
    const decltype(a + b) x = a, y = b;
    return y > x || x != x ? y : x;
}
template <class T> T abs(T x) { return x <= 0 ? 0 - x : x; }

extern "C" {
double sqrt(double), fabs(double), floor(double), ceil(double), trunc(double), rint(double);
double log(double), exp(double), fmin(double, double), fmax(double, double);
double nextafter(double, double), fma(double, double, double);
}
inline bool isnan(double x) { return __builtin_isnan(x); }
inline bool isinf(double x) { return __builtin_isinf(x); }
inline bool isfinite(double x) { return __builtin_isfinite(x); }
inline double __dadd_rn(double a, double b) { return a + b; }
inline double __dsub_rn(double a, double b) { return a - b; }
inline double __dmul_rn(double a, double b) { return a * b; }
inline double __ddiv_rn(double a, double b) { return a / b; }
inline double __dsqrt_rn(double x) { return sqrt(x); }
inline long long __double_as_longlong(double x) { return host::bits_as<long long>(x); }
inline double __longlong_as_double(long long x) { return host::bits_as<double>(x); }
