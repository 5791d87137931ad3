// The solvers over SIMD lanes, compiled once for each SIR_WIDTH.
//
// Shared headers come first, so that the code which the linker may merge with other files stays plain x86-64.
#include <immintrin.h>

#include <array>

#include "dense.hpp"
#include "probe.hpp"
#include "targets.hpp"

#if SIR_WIDTH == 8
#define SIR_TARGET "avx512f,avx512dq"
#define SIR_INTRINSIC(name) _mm512_##name##_pd
#define SIR_ENTRY run_avx512
#elif SIR_WIDTH == 4
#define SIR_TARGET "avx2"
#define SIR_INTRINSIC(name) _mm256_##name##_pd
#define SIR_ENTRY run_avx2
#else
#define SIR_TARGET "sse2"
#define SIR_INTRINSIC(name) _mm_##name##_pd
#define SIR_ENTRY run_sse2
#endif

#define SIR_PRAGMA_TEXT(text) _Pragma(#text)
#define SIR_PRAGMA(text) SIR_PRAGMA_TEXT(text)
#ifdef __clang__
SIR_PRAGMA(clang attribute push(__attribute__((target(SIR_TARGET))), apply_to = function))
#else
SIR_PRAGMA(GCC target(SIR_TARGET))
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // raised by GCC's own AVX-512 header
#pragma GCC diagnostic ignored "-Wuninitialized"
#endif

#include "methods.hpp"

namespace sir {
namespace {

struct Isa {
    typedef double Native __attribute__((vector_size(8 * SIR_WIDTH)));

    static Native lesser(Native a, Native b) { return SIR_INTRINSIC(min)(a, b); }
    static Native greater(Native a, Native b) { return SIR_INTRINSIC(max)(a, b); }
    static Native magnitude(Native a) { return SIR_INTRINSIC(andnot)(SIR_INTRINSIC(set1)(-0.0), a); }
    static Native root(Native a) { return SIR_INTRINSIC(sqrt)(a); }
#if SIR_WIDTH == 8
    static unsigned alarms(Native a) { return _mm512_cmp_pd_mask(a, Native{}, _CMP_NGE_UQ); }
#else
    static unsigned alarms(Native a) { return SIR_INTRINSIC(movemask)(Native(~(a >= 0))); }
#endif
};

// SIR needs two vectors in flight to hide latency; the interpreter needs more to repay its dispatch,
// unless groups make each instruction an array. Their many compartments then fit the cache better in fewer lanes.
void run_lanes(Task& task) {
    if (task.job.suits_tuned_sir()) return run_deterministic<SirSystem<Pack<Isa, 2>>>(task);
    if (task.job.program.groups > 1) return run_deterministic<ProgramSystem<Pack<Isa, 2>>>(task);
    run_deterministic<ProgramSystem<Pack<Isa, 8>>>(task);
}

}  // namespace
}  // namespace sir

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC reset_options
#endif

void sir::SIR_ENTRY(Task& task) { run_lanes(task); }
