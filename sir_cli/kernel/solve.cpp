#include "solve.hpp"

#include <optional>
#include <stdexcept>

#include "subnormals.hpp"
#include "targets.hpp"

#ifdef SIR_X86_LANES
#include <cpuid.h>
#endif

namespace sir {
namespace {

// How many rows of trajectories are held at once. A wide model gets fewer, in the same memory.
struct Room {
    static constexpr std::size_t kUsualWidth = 16;  // columns

    std::size_t per_emit = 32768;
    std::size_t window = 64;     // trajectories solved side by side
    std::size_t longest = 4096;  // of those; a longer one is solved again and streamed

    explicit Room(std::size_t columns) {
        const std::size_t times_wider = std::max<std::size_t>(columns / kUsualWidth, 1);
        const std::size_t side_by_side = window * longest / times_wider;
        per_emit = std::max<std::size_t>(per_emit / times_wider, 2);
        window = std::max<std::size_t>(window / times_wider, 2);
        longest = std::max<std::size_t>(side_by_side / window, 1);
    }
};

struct Target {
    const char* name;
    void (*run)(Task&);
};

#ifdef SIR_X86_LANES
// Whether the processor has these features, and the system saves these registers. __builtin_cpu_supports would need
// the compiler's runtime library, which zig.cmake leaves out.
bool supports(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & features) == features;
}
#endif

std::vector<Target> targets() {
    std::vector<Target> found{{"scalar", run_scalar}};
#ifdef SIR_X86_LANES
    found.push_back({"sse2", run_sse2});
    constexpr unsigned kYmmRegisters = 0x06, kZmmRegisters = 0xe6;
    // Asked once, because a virtual machine answers slowly.
    static const bool avx2 = supports(bit_AVX2, kYmmRegisters);
    static const bool avx512 = supports(bit_AVX512F | bit_AVX512DQ, kZmmRegisters);
    if (avx2) found.push_back({"avx2", run_avx2});
    if (avx512) found.push_back({"avx512", run_avx512});
#endif
    return found;
}

class Tracer {
  public:
    Tracer(const Job& job, const Sampling& sampling, Workers& workers, std::function<void(Samples)> emit)
        : job_(job), sampling_(sampling), workers_(workers), emit_(std::move(emit)), outcomes_(job), out_(job) {}

    Outcomes run() {
        const bool side_by_side = workers_.threads() > 1 && job_.size > 1;
        for (std::size_t first = 0; first < job_.size; first += room_.window) {
            std::vector<std::optional<RowBuffer>> short_runs(std::min(room_.window, job_.size - first));
            if (side_by_side)
                workers_.for_each(short_runs.size(), [&](std::size_t i) { short_runs[i] = buffered(first + i); });
            for (std::size_t i = 0; i < short_runs.size(); ++i)
                short_runs[i] ? append(*short_runs[i]) : stream(first + i);
        }
        flush();
        return std::move(outcomes_);
    }

  private:
    struct TooLong {};

    void record(std::size_t row, Recorder recorder) {
        const FlushSubnormals flush_subnormals;
        RowQueue queue{{row}, row + 1, 1};
        Task task(job_, queue, outcomes_, workers_, &recorder);
        run_scalar(task);
        workers_.poll();
    }

    std::optional<RowBuffer> buffered(std::size_t row) {
        RowBuffer rows(job_);
        try {
            record(row, Recorder(job_, sampling_, row, rows, room_.longest, false, [] { throw TooLong{}; }));
        } catch (const TooLong&) {
            return std::nullopt;
        }
        return rows;
    }

    void stream(std::size_t row) {
        record(row, Recorder(job_, sampling_, row, out_, room_.per_emit, job_.size == 1, [this] { flush(); }));
    }

    void append(const RowBuffer& rows) {
        for (std::size_t i = 0; i < rows.columns.size(); ++i)
            out_.columns[i].insert(out_.columns[i].end(), rows.columns[i].begin(), rows.columns[i].end());
        if (out_.size() + room_.longest > room_.per_emit) flush();
    }

    void flush() {
        if (out_.size() == 0) return;
        const FlushSubnormals as_python_expects(false);
        emit_(out_.release());
    }

    const Job& job_;
    const Sampling& sampling_;
    Workers& workers_;
    std::function<void(Samples)> emit_;
    Outcomes outcomes_;
    RowBuffer out_;
    Room room_{out_.columns.size()};
};

}  // namespace

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Target& target : targets()) names.emplace_back(target.name);
    return names;
}

Outcomes solve(const Job& job, const std::string& instruction_set, Workers& workers) {
    job.check();
    void (*run)(Task&) = nullptr;
    for (const Target& target : targets())
        if (target.name == instruction_set) run = target.run;
    if (!run) throw std::invalid_argument("this processor lacks that instruction set");
    const bool few = job.size < 4 * workers.threads();
    if (few || job.halving || job.method == Method::binomial) run = run_scalar;

    Outcomes outcomes(job);
    RowQueue queue{{0}, job.size, std::clamp<std::size_t>(job.size / (64 * workers.threads()), 1, 128)};
    workers.together(job.size, [&] {
        const FlushSubnormals flush_subnormals;
        Task task(job, queue, outcomes, workers);
        run(task);
    });
    return outcomes;
}

Outcomes trace(const Job& job, const Sampling& sampling, Workers& workers, const std::function<void(Samples)>& emit) {
    job.check();
    require_rows(sampling.every.size(), job.size);
    const bool needs_times = job.method == Method::rk45 || job.halving;
    for (double every : sampling.every)
        if (every <= 0 || (std::isnan(every) && needs_times && sampling.times.empty()))
            throw std::invalid_argument("rows need a positive spacing");
    if (!std::is_sorted(sampling.times.begin(), sampling.times.end()))
        throw std::invalid_argument("the times of rows must rise");
    return Tracer(job, sampling, workers, emit).run();
}

}  // namespace sir
