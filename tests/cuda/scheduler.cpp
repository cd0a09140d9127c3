// Runs a grid on one OS thread: a block at a time, and a fiber for each of its threads. A fiber
// runs until it meets a barrier or a warp operation, then hands over to one that is ready.
//
// This file is never instrumented. With TRACK_ORDER it tells ThreadSanitizer of just the order
// that CUDA promises: barriers and __syncwarp, but not shuffles or votes. Blocks alternate
// between two teams of fibers, each with its own shared memory, and nothing orders the teams, so
// a race between neighbouring blocks shows too.
#include "scheduler.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#ifdef TRACK_ORDER
#include <sanitizer/tsan_interface.h>

#include <initializer_list>
#endif

uint3 threadIdx, blockIdx, blockDim, gridDim;

namespace host {
namespace {

constexpr int MAX_THREADS = 1024;
constexpr size_t STACK_BYTES = 256 << 10, GUARD_BYTES = 64 << 10;
constexpr Bits POISON = 0x7b7b7b7b7b7b7b7bull;

}  // namespace
}  // namespace host

#if defined(__x86_64__) && !defined(PORTABLE_FIBERS)
using Context = void*;
extern "C" __attribute__((visibility("hidden"))) void swap_context(Context* from, Context* to);
asm(R"(
    .text
swap_context:
    push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15
    mov %rsp, (%rdi)
    mov (%rsi), %rsp
    pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp
    ret
)");
static void make_context(Context* context, char* stack, size_t bytes, void (*entry)()) {
    void** top = reinterpret_cast<void**>(stack + bytes);
    top[-2] = reinterpret_cast<void*>(entry);
    *context = top - 8;
}
#else  // Slower, since each switch makes a system call.
#include <ucontext.h>
using Context = ucontext_t;
static void swap_context(Context* from, Context* to) { swapcontext(from, to); }
static void make_context(Context* context, char* stack, size_t bytes, void (*entry)()) {
    getcontext(context);
    context->uc_stack = {stack, 0, bytes};
    makecontext(context, entry, 0);
}
#endif

namespace host {
namespace {

struct Fiber {
    Context context;
    Bits value, result;
    uint3 index;
    int number, source_lane;
    unsigned mask;
    Meeting meeting;
    char* stack;
    void* identity;
};

struct Warp { unsigned alive, waiting; };

Fiber teams[2][MAX_THREADS], launcher, *team, *current;
Fiber *ready[MAX_THREADS], *at_barrier[MAX_THREADS];
Warp warps[MAX_THREADS / 32];
int ready_count, barrier_count, barrier_line, barrier_votes, alive;
const Kernel* kernel;
void** kernel_arguments;
char error[256];

// Make all that `members` have done so far happen before all that they do next. The clock stays
// on `token`, so a token must not pass between groups that have no member in common.
void order([[maybe_unused]] Fiber** members, [[maybe_unused]] int count,
           [[maybe_unused]] void* token) {
#ifdef TRACK_ORDER
    for (auto step : {__tsan_release, __tsan_acquire})
        for (int i = 0; i < count; i++) {
            __tsan_switch_to_fiber(members[i]->identity, __tsan_switch_to_fiber_no_sync);
            step(token);
        }
    __tsan_switch_to_fiber(current->identity, __tsan_switch_to_fiber_no_sync);
#endif
}

void order_teams([[maybe_unused]] Fiber* first, [[maybe_unused]] int team_count,
                 [[maybe_unused]] int threads) {
#ifdef TRACK_ORDER
    Fiber* members[2 * MAX_THREADS + 1];
    int count = 0;
    for (int t = 0; t < team_count; t++)
        for (int i = 0; i < threads; i++) members[count++] = first + t * MAX_THREADS + i;
    if (team_count == 2) members[count++] = &launcher;
    order(members, count, team_count == 2 ? &launcher.stack : &first->stack);
#endif
}

inline void switch_to(Fiber* next) {
    Fiber* previous = current;
    if (next == previous) return;
    current = next;
    threadIdx = next->index;
#ifdef TRACK_ORDER
    __tsan_switch_to_fiber(next->identity, __tsan_switch_to_fiber_no_sync);
#endif
    swap_context(&previous->context, &next->context);
}

inline void run_another() {
    if (!ready_count && alive) fail("deadlock: threads wait at barriers that others never reach", 0);
    switch_to(ready_count ? ready[--ready_count] : &launcher);
}

void open_barrier() {
    order(at_barrier, barrier_count, &at_barrier[0]->identity);
    for (int i = 0; i < barrier_count; i++) {
        at_barrier[i]->result = barrier_votes;
        ready[ready_count++] = at_barrier[i];
    }
    barrier_count = barrier_votes = 0;
}

// Finish the meeting that `first` waits in, if every living lane of its mask has come to it.
void open_meeting(Warp& warp, const Fiber* first) {
    Fiber *lanes = team + (first->number & ~31), *members[32];
    const unsigned present = first->mask & warp.alive;
    if (present & ~warp.waiting) return;
    int count = 0;
    unsigned votes = 0;
    for (unsigned rest = present; rest; rest &= rest - 1) {
        Fiber* lane = members[count++] = lanes + __builtin_ctz(rest);
        if (lane->mask != first->mask || lane->meeting != first->meeting) return;
        if (lane->value) votes |= rest & -rest;
    }
    for (int i = 0; i < count; i++) {
        Fiber* lane = ready[ready_count++] = members[i];
        if (first->meeting == Meeting::shuffle) {
            lane->result = present >> lane->source_lane & 1 ? lanes[lane->source_lane].value : POISON;
        } else if (first->meeting == Meeting::match) {
            lane->result = 0;
            for (int j = 0; j < count; j++)
                if (members[j]->value == lane->value) lane->result |= 1u << (members[j] - lanes);
        } else {
            lane->result = votes;
        }
    }
    if (first->meeting == Meeting::sync) order(members, count, &members[0]->identity);
    warp.waiting &= ~present;
}

// As on a device, a thread that has returned no longer holds up a barrier.
void fiber_main() {
    for (;;) {
        kernel->call(kernel_arguments);
        Warp& warp = warps[current->number / 32];
        warp.alive &= ~(1u << current->number % 32);
        for (unsigned rest = warp.waiting; rest; rest &= (rest - 1) & warp.waiting)
            open_meeting(warp, team + (current->number & ~31) + __builtin_ctz(rest));
        if (--alive && barrier_count == alive) open_barrier();
        run_another();
    }
}

void prepare(Fiber& fiber, int number) {
    if (!fiber.stack) {
        void* pages = mmap(nullptr, GUARD_BYTES + STACK_BYTES, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (pages == MAP_FAILED || mprotect(pages, GUARD_BYTES, PROT_NONE)) abort();
        fiber.stack = static_cast<char*>(pages) + GUARD_BYTES;
#ifdef TRACK_ORDER
        fiber.identity = __tsan_create_fiber(0);
#endif
    }
    const unsigned n = fiber.number = number;
    fiber.index = {n % blockDim.x, n / blockDim.x % blockDim.y, n / blockDim.x / blockDim.y};
    // Staggered, or the tops of all the stacks would compete for the same cache sets.
    make_context(&fiber.context, fiber.stack, STACK_BYTES - number % 128 * 320, fiber_main);
}

void run_block(int threads) {
    // Volatile, so that this does not become a memset, which the sanitizers would watch.
    for (char* at = kernel->shared_begin; at + sizeof(Bits) <= kernel->shared_end; at += sizeof(Bits))
        *reinterpret_cast<volatile Bits*>(at) = POISON;
    for (int first = 0; first < threads; first += 32)
        warps[first / 32] = {threads - first >= 32 ? ~0u : (1u << (threads - first)) - 1, 0};
    for (int i = 0; i < threads; i++) ready[i] = team + i;
    ready_count = alive = threads;
    barrier_count = barrier_votes = 0;
    run_another();
    order_teams(team, 1, threads);
}

}  // namespace

void fail(const char* message, int line) {
    snprintf(error, sizeof error, "%s (line %d, block %u,%u,%u, thread %d)", message,
             line ? line : barrier_line, blockIdx.x, blockIdx.y, blockIdx.z, current->number);
    switch_to(&launcher);
    abort();
}

int meet_block(int line, bool predicate) {
    if (barrier_count && line != barrier_line) fail("threads wait at different barriers", line);
    Fiber* self = at_barrier[barrier_count++] = current;
    barrier_line = line;
    barrier_votes += predicate;
    if (barrier_count == alive) open_barrier();
    run_another();
    return self->result;
}

Bits meet_warp(Meeting meeting, unsigned mask, Bits value, int source_lane, int line) {
    Fiber* self = current;
    Warp& warp = warps[self->number >> 5];
    const unsigned own = 1u << (self->number & 31);
    if (!(mask & own)) fail("a lane is missing from its own mask", line);
    self->meeting = meeting;
    self->mask = mask;
    self->value = value;
    self->source_lane = source_lane;
    warp.waiting |= own;
    if (!(mask & warp.alive & ~warp.waiting)) open_meeting(warp, self);
    run_another();
    return self->result;
}

const char* run_grid(const Kernel* const copies[2], const uint3* grid, const uint3* block,
                     void** arguments) {
    gridDim = *grid;
    blockDim = *block;
    kernel_arguments = arguments;
    current = &launcher;
    error[0] = barrier_line = 0;
#ifdef TRACK_ORDER
    launcher.identity = __tsan_get_current_fiber();
#endif
    const int threads = block->x * block->y * block->z, team_count = copies[0] == copies[1] ? 1 : 2;
    for (int t = 0; t < team_count; t++)
        for (int i = 0; i < threads; i++) prepare(teams[t][i], i);
    order_teams(teams[0], team_count, threads);
    const Bits blocks = Bits(grid->x) * grid->y * grid->z;
    for (Bits i = 0; i < blocks && !error[0]; i++) {
        // CUDA promises no order of blocks, so stride through them by a large prime.
        const Bits b = (i + 1) * 2654435761ull % blocks;
        blockIdx = {unsigned(b % grid->x), unsigned(b / grid->x % grid->y),
                    unsigned(b / grid->x / grid->y)};
        const int side = (blockIdx.x + blockIdx.y + blockIdx.z) % team_count;
        kernel = copies[side];
        team = teams[side];
        run_block(threads);
    }
    order_teams(teams[0], team_count, threads);
    return error[0] ? error : nullptr;
}

}  // namespace host
