// The solvers over SIMD lanes, compiled once for each SIR_WIDTH.
//
// Shared headers come first, so that the code which the linker may merge with other files stays plain x86-64.
#include <immintrin.h>

#include <array>
#include <cstring>
#include <optional>

#include "model/probe.hpp"
#include "model/running_product.hpp"
#include "simd/targets.hpp"
#include "steppers/dense.hpp"
#include "steppers/jumps.hpp"
#include "steppers/thinning.hpp"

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

#include "runs/methods.hpp"
#include "simd/gillespie_lanes.hpp"
#include "simd/random_lanes.hpp"

namespace sir {
namespace {

struct Isa {
    typedef double Native __attribute__((vector_size(8 * SIR_WIDTH)));
    typedef std::uint64_t Words __attribute__((vector_size(8 * SIR_WIDTH)));

    static Native lesser(Native a, Native b) { return SIR_INTRINSIC(min)(a, b); }
    static Native greater(Native a, Native b) { return SIR_INTRINSIC(max)(a, b); }
    static Native magnitude(Native a) { return SIR_INTRINSIC(andnot)(SIR_INTRINSIC(set1)(-0.0), a); }
    static Native root(Native a) { return SIR_INTRINSIC(sqrt)(a); }

    // The entries of a table at these places, and the entries after them. Each pair is one load, which is several
    // times faster than the processor's own gather.
    static void look_up(const double* table, const std::uint64_t* at, Native& entries, Native& successors) {
        const Native even = every_other_pair(table, at), odd = every_other_pair(table, at + 1);
        entries = SIR_INTRINSIC(unpacklo)(even, odd), successors = SIR_INTRINSIC(unpackhi)(even, odd);
    }
    static Native every_other_pair(const double* table, const std::uint64_t* at) {
#if SIR_WIDTH == 8
        const __m256d low = _mm256_loadu2_m128d(table + at[2], table + at[0]);
        return _mm512_insertf64x4(_mm512_castpd256_pd512(low), _mm256_loadu2_m128d(table + at[6], table + at[4]), 1);
#elif SIR_WIDTH == 4
        return _mm256_loadu2_m128d(table + at[2], table + at[0]);
#else
        return _mm_loadu_pd(table + at[0]);
#endif
    }

    // With the operator ?: GCC would work nested choices out lane by lane.
#if SIR_WIDTH == 8
    static Native if_greater(Native a, Native b, Native yes, Native no) {
        return _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_GT_OQ), no, yes);
    }
    static unsigned alarms(Native a) { return _mm512_cmp_pd_mask(a, Native{}, _CMP_NGE_UQ); }
#elif SIR_WIDTH == 4
    static Native if_greater(Native a, Native b, Native yes, Native no) {
        return _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_GT_OQ));
    }
    static unsigned alarms(Native a) { return _mm256_movemask_pd(_mm256_cmp_pd(a, Native{}, _CMP_NGE_UQ)); }
#else
    static Native if_greater(Native a, Native b, Native yes, Native no) {
        const Native holds = _mm_cmpgt_pd(a, b);
        return _mm_or_pd(_mm_and_pd(holds, yes), _mm_andnot_pd(holds, no));
    }
    static unsigned alarms(Native a) { return _mm_movemask_pd(_mm_cmpnge_pd(a, Native{})); }
#endif
};

using Narrow = Pack<Isa, 2>;
using Wide = Pack<Isa, 8>;

void run_gillespie(Task& task) {
    using Streams = RandomLanes<Isa, 2>;
    if (task.job.chain() == 3) return GillespieLanes<SirSystem<Narrow>, SirSystem<double>, Streams>(task).run();
    if (task.job.chain() == 4)
        return GillespieLanes<SeirJumpSystem<Narrow>, SeirJumpSystem<double>, Streams>(task).run();
    GillespieLanes<ProgramSystem<Narrow>, ProgramSystem<double>, Streams>(task).run();
}

// A chain needs two vectors in flight to hide latency. The interpreter needs more to repay its dispatch, unless groups
// make each instruction an array. Their many compartments then fit the cache better in fewer lanes.
void run_lanes(Task& task) {
    if (task.job.method == Method::gillespie) return run_gillespie(task);
    if (task.job.chain() == 3) return run_deterministic<SirSystem<Narrow>>(task);
    if (task.job.chain() == 4) return run_deterministic<SeirSystem<Narrow>>(task);
    if (task.job.program.groups > 1) return run_deterministic<ProgramSystem<Narrow>>(task);
    run_deterministic<ProgramSystem<Wide>>(task);
}

}  // namespace
}  // namespace sir

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC reset_options
#endif

void sir::SIR_ENTRY(Task& task) { run_lanes(task); }
