// What a kernel built for the host asks of the scheduler, which runs each CUDA thread as a fiber.
#pragma once

struct uint3 { unsigned x, y, z; };
extern uint3 threadIdx, blockIdx, blockDim, gridDim;

namespace host {

using Bits = unsigned long long;
enum class Meeting { sync, shuffle, ballot, match };

// One copy of a kernel. Its library keeps nothing in zeroed storage but shared memory.
struct Kernel {
    void (*call)(void** arguments);
    char *shared_begin, *shared_end;
    int max_threads;
    const char* (*parameter)(int index);  // a type such as "f8", and null past the last
    int (*alignment)(int index);          // what a pointer needs, and 0 for a scalar
};

// Wait for the block, and return how many of its threads gave a true predicate.
int meet_block(int line, bool predicate);
// Wait for the lanes of `mask`, and return this lane's result.
Bits meet_warp(Meeting meeting, unsigned mask, Bits value, int source_lane, int line);
[[noreturn]] void fail(const char* message, int line);

// Run a grid, and return null or what went wrong. Neighbouring blocks use different `copies`.
extern "C" const char* run_grid(const Kernel* const copies[2], const uint3* grid,
                                const uint3* block, void** arguments);

}  // namespace host
