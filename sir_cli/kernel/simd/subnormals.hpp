// A compartment that has decayed below 1e-308 would slow every later step about fifty times on x86, so the solvers
// flush such results to zero. ARM does so too, to give the same bytes.
#pragma once

#include <cstdint>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#endif

namespace sir {

// Sets the calling thread's mode for as long as it lives.
class FlushSubnormals {
  public:
    explicit FlushSubnormals(bool on = true) { set_mode(on ? before_ | kFlush : before_ & ~kFlush); }
    ~FlushSubnormals() { set_mode(before_); }

  private:
#if defined(__x86_64__) || defined(_M_X64)
    static constexpr std::uint64_t kFlush = _MM_FLUSH_ZERO_ON;
    static std::uint64_t mode() { return _mm_getcsr(); }
    static void set_mode(std::uint64_t bits) { _mm_setcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
    static constexpr std::uint64_t kFlush = 1 << 24;  // FPCR.FZ
    static std::uint64_t mode() {
        std::uint64_t bits;
        __asm__ volatile("mrs %0, fpcr" : "=r"(bits));
        return bits;
    }
    static void set_mode(std::uint64_t bits) { __asm__ volatile("msr fpcr, %0" : : "r"(bits) : "memory"); }
#else
    static constexpr std::uint64_t kFlush = 0;
    static std::uint64_t mode() { return 0; }
    static void set_mode(std::uint64_t) {}
#endif

    const std::uint64_t before_ = mode();
};

}  // namespace sir
