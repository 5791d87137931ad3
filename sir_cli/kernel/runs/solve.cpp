#include "runs/solve.hpp"

#include <optional>
#include <stdexcept>

#include "simd/subnormals.hpp"
#include "simd/targets.hpp"

#if defined(SIR_LANES_4) || defined(SIR_LANES_8)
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

#if defined(SIR_LANES_4) || defined(SIR_LANES_8)
// Whether the processor has these features, and the system saves these registers. __builtin_cpu_supports would need
// the compiler's runtime library, which zig.cmake leaves out.
bool supports(unsigned features, unsigned registers) {
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE)) return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers && __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & features) == features;
}
#endif

// The processor is asked once, because a virtual machine answers slowly.
std::vector<Target> targets() {
    std::vector<Target> found{{"scalar", run_scalar}};
#ifdef SIR_LANES_2
    found.push_back({"sse2", run_sse2});
#endif
#ifdef SIR_LANES_4
    constexpr unsigned kYmmRegisters = 0x06;
    static const bool avx2 = supports(bit_AVX2, kYmmRegisters);
    if (avx2) found.push_back({"avx2", run_avx2});
#endif
#ifdef SIR_LANES_8
    constexpr unsigned kZmmRegisters = 0xe6;
    static const bool avx512 = supports(bit_AVX512F | bit_AVX512DQ, kZmmRegisters);
    if (avx512) found.push_back({"avx512", run_avx512});
#endif
    return found;
}

class Tracer {
  public:
    Tracer(const Job& job, const Job* past, const Sampling& sampling, Workers& workers,
           std::function<void(Samples)> emit)
        : job_(job),
          past_(past),
          sampling_(sampling),
          workers_(workers),
          emit_(std::move(emit)),
          outcomes_(job),
          out_(job) {
        if (past) past_outcomes_.emplace(*past);
    }

    Outcomes run() {
        const bool side_by_side = workers_.threads() > 1 && job_.size > 1;
        for (std::size_t first = 0; first < job_.size; first += room_.window) {
            std::vector<std::optional<RowBuffer>> short_runs(std::min(room_.window, job_.size - first));
            if (side_by_side)
                workers_.for_each(short_runs.size(), [&](std::size_t i) { buffer(first + i, short_runs[i]); });
            for (std::size_t i = 0; i < short_runs.size(); ++i)
                short_runs[i] ? append(*short_runs[i]) : stream(first + i);
        }
        flush();
        return std::move(outcomes_);
    }

  private:
    struct TooLong {};

    void record(std::size_t row, RowBuffer& rows, Recorder::Stream stream) {
        const FlushSubnormals flush_subnormals;
        Recorder recorder(job_, sampling_, rows, past_, std::move(stream));
        const auto run_leg = [&](const Job& leg, Outcomes& outcomes) {
            RowQueue queue{{row}, row + 1, 1};
            Task task(leg, queue, outcomes, workers_, &recorder);
            recorder.in_past = &leg == past_;
            run_scalar(task);
        };
        if (past_) run_leg(*past_, *past_outcomes_);
        run_leg(job_, outcomes_);
        workers_.poll();
    }

    // Leaves nothing if the run is too long to hold.
    void buffer(std::size_t row, std::optional<RowBuffer>& rows) {
        try {
            record(row, rows.emplace(job_), {room_.longest, false, [] { throw TooLong{}; }});
        } catch (const TooLong&) {
            rows.reset();
        }
    }

    void stream(std::size_t row) {
        record(row, out_, {room_.per_emit, job_.size == 1, [this] { flush(); }});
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
    const Job* past_;
    const Sampling& sampling_;
    Workers& workers_;
    std::function<void(Samples)> emit_;
    Outcomes outcomes_;
    std::optional<Outcomes> past_outcomes_;
    RowBuffer out_;
    Room room_{out_.columns.size()};
};

bool has_lanes(const Job& job) {
    if (job.method == Method::gillespie) return !job.program.uses_time && !job.program.has_many_groups();
    return !job.halving && !is_random(job.method);
}

// With a `prototype`, each lane records its runs by a copy of it.
Outcomes run_in_lanes(const Job& job, const std::string& instruction_set, Workers& workers, const Recorder* prototype) {
    void (*run)(Task&) = nullptr;
    for (const Target& target : targets())
        if (target.name == instruction_set) run = target.run;
    if (!run) throw std::invalid_argument("this processor lacks that instruction set");
    const bool few = job.size < 4 * workers.threads();
    if (few || !has_lanes(job)) run = run_scalar;

    Outcomes outcomes(job);
    RowQueue queue{{0}, job.size, std::clamp<std::size_t>(job.size / (64 * workers.threads()), 1, 128)};
    workers.together(job.size, [&] {
        const FlushSubnormals flush_subnormals;
        std::vector<Recorder> recorders;
        if (prototype) recorders = std::vector<Recorder>(run == run_scalar ? 1 : kMostLanes, *prototype);
        Task task(job, queue, outcomes, workers, prototype ? recorders.data() : nullptr);
        run(task);
    });
    return outcomes;
}

void check_legs(const Job& job, const Job* past) {
    job.check();
    if (!past) return;
    past->check();
    const bool same_columns = RowBuffer(job).columns.size() == RowBuffer(*past).columns.size() &&
                              job.program.state_size() == past->program.state_size() &&
                              job.unsampled == past->unsampled && job.program.parameters == past->program.parameters;
    if (past->size != job.size || !same_columns) throw std::invalid_argument("the past is that of another job");
}

}  // namespace

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Target& target : targets()) names.emplace_back(target.name);
    return names;
}

Outcomes solve(const Job& job, const std::string& instruction_set, Workers& workers) {
    job.check();
    return run_in_lanes(job, instruction_set, workers, nullptr);
}

Samples sample(const Job& job, const Job* past, const std::vector<double>& times, const Numbers& origin,
               const std::string& instruction_set, Workers& workers) {
    check_legs(job, past);
    require_rows(origin.size(), job.size);
    if (times.empty() || !std::is_sorted(times.begin(), times.end()))
        throw std::invalid_argument("the times of rows must rise");
    for (const Numbers& column : {origin, Numbers(Doubles(times.begin(), times.end()))})
        for (double time : column)
            if (!(time >= 0 && time < 1e300)) throw std::invalid_argument("a time out of range");
    const Sampling sampling{kMissing, times, origin};
    RowBuffer block(job, job.size * times.size());
    Recorder recorder(job, sampling, block, past);
    for (const Job* leg : {past, &job}) {
        recorder.in_past = leg == past;
        if (leg) run_in_lanes(*leg, instruction_set, workers, &recorder);
    }
    return block.release();
}

Outcomes trace(const Job& job, const Job* past, const Numbers& every, Workers& workers,
               const std::function<void(Samples)>& emit) {
    check_legs(job, past);
    require_rows(every.size(), job.size);
    for (double spacing : every)
        if (spacing <= 0 || (std::isnan(spacing) && (job.method == Method::rk45 || job.halving)))
            throw std::invalid_argument("rows need a positive spacing");
    return Tracer(job, past, Sampling{every, {}}, workers, emit).run();
}

}  // namespace sir
