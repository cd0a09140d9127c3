// Repeats recorded launches under a sanitizer, which Python itself is not built for.
// sanitizers.py writes the standard input: 64-bit numbers, and byte strings led by their length.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "scheduler.h"

constexpr int MAX_ARGUMENTS = 64;

static void require(bool condition, const char* message) {
    if (condition) return;
    fprintf(stderr, "%s\n", message);
    _Exit(1);
}

static long long number() {
    long long value;
    require(fread(&value, sizeof value, 1, stdin) == 1, "the recording ends early");
    return value;
}

// Of the exact size, so that AddressSanitizer sees the first byte past the end.
static char* bytes() {
    const size_t size = number();
    char* data = static_cast<char*>(malloc(size));
    require(fread(data, 1, size, stdin) == size, "the recording ends early");
    return data;
}

static uint3 axes() { return {unsigned(number()), unsigned(number()), unsigned(number())}; }

static const host::Kernel* kernel(const char* symbol) {
    char* path = bytes();
    void* library = dlopen(path, RTLD_NOW);
    void* found = library ? dlsym(library, symbol) : nullptr;
    require(found, dlerror());
    free(path);
    return static_cast<const host::Kernel*>(found);
}

int main() {
    for (long long launches = number(); launches--;) {
        char* symbol = bytes();
        fprintf(stderr, "launching %s\n", symbol);
        const host::Kernel* copies[2] = {kernel(symbol), kernel(symbol)};
        const uint3 grid = axes(), block = axes();
        char *regions[MAX_ARGUMENTS], *addresses[MAX_ARGUMENTS];
        void* arguments[MAX_ARGUMENTS];
        const int region_count = number(), argument_count = number();
        require(argument_count <= MAX_ARGUMENTS, "too many arguments");
        for (int i = 0; i < region_count; i++) regions[i] = bytes();
        for (int i = 0; i < argument_count; i++) {
            char* region = regions[number()];
            addresses[i] = region + number();
            arguments[i] = copies[0]->alignment(i) ? static_cast<void*>(addresses + i) : region;
        }
        const char* error = host::run_grid(copies, &grid, &block, arguments);
        require(!error, error);
        for (int i = 0; i < region_count; i++) free(regions[i]);
        free(symbol);
    }
}
