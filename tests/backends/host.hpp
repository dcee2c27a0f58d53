// Enough of CUDA to run a kernel's own source on the host. It is included before that source.
//
// The threads of a block run one after another, each until it ends or meets a barrier.

#include <math.h>
#include <ucontext.h>

#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __shared__ static

struct Index {
    unsigned x, y, z;
};
static Index blockDim, blockIdx, threadIdx;

inline float rsqrtf(float value) { return 1.0f / sqrtf(value); }

namespace host {

struct Thread {
    ucontext_t context;
    bool ended;
    char stack[1 << 15];
};

static ucontext_t scheduler;
static Thread* running;
static bool voting, voted;
static void** arguments;

inline void select(unsigned n) {
    threadIdx = {n % blockDim.x, n / blockDim.x % blockDim.y, n / blockDim.x / blockDim.y};
}

// False if some threads ended while others waited at a barrier.
inline bool run_block(void (*body)(), bool has_barriers, bool backwards) {
    const unsigned count = blockDim.x * blockDim.y * blockDim.z;
    if (!has_barriers) {
        for (unsigned n = 0; n < count; ++n) select(backwards ? count - 1 - n : n), body();
        return true;
    }
    static void (*work)();
    work = body;
    std::vector<Thread> threads(count);
    for (Thread& thread : threads) {
        getcontext(&thread.context);
        thread.context.uc_stack.ss_sp = thread.stack;
        thread.context.uc_stack.ss_size = sizeof thread.stack;
        thread.context.uc_link = &scheduler;
        makecontext(&thread.context, +[] { work(), running->ended = true; }, 0);
    }
    unsigned ended = 0;
    while (!ended) {
        voted = std::exchange(voting, false);
        for (unsigned n = 0; n < count; ++n) {
            const unsigned turn = backwards ? count - 1 - n : n;
            select(turn), running = &threads[turn];
            swapcontext(&scheduler, &running->context);
            ended += running->ended;
        }
    }
    return ended == count;
}

// As NumPy spells it, after a * for a pointer.
template <class T> std::string type_name() {
    using Value = std::remove_pointer_t<T>;
    const char* kind = std::is_floating_point_v<Value> ? "float" : std::is_signed_v<Value> ? "int" : "uint";
    return (std::is_pointer_v<T> ? "*" : "") + (kind + std::to_string(8 * sizeof(Value)));
}

template <class... T> std::string signature(void (*)(T...)) { return ((type_name<T>() + " ") + ...); }

template <class... T, size_t... N> void call(void (*kernel)(T...), std::index_sequence<N...>) {
    kernel(*static_cast<T*>(arguments[N])...);
}

template <class... T> void call(void (*kernel)(T...)) { call(kernel, std::index_sequence_for<T...>()); }

}  // namespace host

inline int __syncthreads_or(int vote) {
    host::voting |= vote != 0;
    swapcontext(&host::running->context, &host::scheduler);
    return host::voted;
}

inline void __syncthreads() { __syncthreads_or(0); }

// `launch` takes the address of each argument, as cuLaunchKernel does.
#define EXPORT(kernel, has_barriers)                                                              \
    extern "C" const char* signature() {                                                          \
        static const std::string text = host::signature(kernel);                                  \
        return text.c_str();                                                                      \
    }                                                                                             \
    extern "C" int launch(const Index* grid, const Index* block, void** values, int backwards) {  \
        blockDim = *block, host::arguments = values;                                              \
        for (blockIdx.z = 0; blockIdx.z < grid->z; ++blockIdx.z)                                  \
            for (blockIdx.y = 0; blockIdx.y < grid->y; ++blockIdx.y)                              \
                for (blockIdx.x = 0; blockIdx.x < grid->x; ++blockIdx.x)                          \
                    if (!host::run_block([] { host::call(kernel); }, has_barriers, backwards))    \
                        return 1;                                                                 \
        return 0;                                                                                 \
    }
