// One thread's share of a job.
#pragma once

#include "runs/outcomes.hpp"
#include "runs/recorder.hpp"
#include "runs/workers.hpp"

namespace sir {

inline constexpr double kStillRising = 1e-9;  // relative growth per day that is more than rounding
inline constexpr double kMostRows = 1e10;     // for methods whose steps do not limit their rows

inline constexpr int kMostLanes = 64;

// Hands out the rows [next, end) to threads, a few at a time.
struct RowQueue {
    std::atomic<std::size_t> next;
    std::size_t end, helping;
};

class Task {
  public:
    Task(const Job& job, RowQueue& queue, Outcomes& outcomes, Workers& workers, Recorder* recorders = nullptr)
        : job(job), outcomes(outcomes), recorders_(recorders), queue_(queue), workers_(workers) {}

    const Job& job;
    Outcomes& outcomes;

    // Null unless the job is sampled.
    Recorder* recorder(int lane = 0) const { return recorders_ ? recorders_ + lane : nullptr; }

    bool take(std::size_t& row) {
        if (next_ == end_) {
            next_ = std::min(queue_.next.fetch_add(queue_.helping), queue_.end);
            end_ = std::min(next_ + queue_.helping, queue_.end);
            if (next_ == end_) return false;
        }
        row = next_++;
        return true;
    }

    // How many steps a loop may take before it reports them, whatever the size of the model.
    long stride() const { return 1 + kOperationsPerPoll / job.program.work(); }

    void count_steps(long steps, int lanes = 1) {
        if ((unreported_ += steps * lanes) >= stride_) workers_.poll(std::size_t(std::exchange(unreported_, 0)));
    }

  private:
    static constexpr long kOperationsPerPoll = 1 << 17;

    Recorder* const recorders_;  // one for each lane
    RowQueue& queue_;
    Workers& workers_;
    std::size_t next_ = 0, end_ = 0;
    long unreported_ = 0;
    long stride_ = stride();
};

}  // namespace sir
