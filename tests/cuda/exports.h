// Describes a kernel to its launcher. The types come from the compiler, not from parsing the text.
#pragma once
#include "cuda_on_host.h"

// The linker's bounds of this library's zeroed storage, where the __shared__ arrays lie.
extern "C" __attribute__((visibility("hidden"))) char __bss_start[], _end[];

namespace host {

// NumPy's kind and size. A structure takes memory of any type, and a vector that of its elements.
template <class T, class = void> constexpr char type_name[] = "any";
template <class T> constexpr char type_name<T, decltype(void(T(1) / T(2)))>[] = {
    __is_same(T, bool) ? 'b' : T(0.5) != T(0) ? 'f' : T(-1) < T(0) ? 'i' : 'u', '0' + sizeof(T), 0};
template <class T, class = void> struct Element { using type = T; };
template <class T> struct Element<T, decltype(void(T::x), void(T::y))> { using type = decltype(T::x); };

template <class T> struct Parameter {
    static constexpr const char* name = type_name<T>;
    static constexpr int alignment = 0;
};
template <class T> struct Parameter<T*> {
    static constexpr const char* name = type_name<typename Element<T>::type>;
    static constexpr int alignment = alignof(T);
};
template <class T> struct Parameter<const T*> : Parameter<T*> {};

template <auto function> struct Export;
template <class... Types, void (*function)(Types...)> struct Export<function> {
    template <int... index> static void call(void** arguments) {
        function(*static_cast<Types*>(arguments[index])...);
    }
    static const char* parameter(int index) {
        const char* names[] = {Parameter<Types>::name..., nullptr};
        return names[index];
    }
    static int alignment(int index) {
        const int alignments[] = {Parameter<Types>::alignment..., 0};
        return alignments[index];
    }
    static constexpr Kernel kernel(int max_threads = 1024, int = 0) {
        return {call<__integer_pack(int(sizeof...(Types)))...>, __bss_start, _end, max_threads,
                parameter, alignment};
    }
};

}  // namespace host

// The optional arguments are those of the kernel's __launch_bounds__.
#define EXPORT_KERNEL(name, ...)                                               \
    extern "C" __attribute__((visibility("default"))) const host::Kernel host_##name = \
        host::Export<name>::kernel(__VA_ARGS__);
