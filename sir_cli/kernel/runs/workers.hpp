// Spreads work over threads while the calling thread stays responsive to Ctrl-C and progress.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <future>
#include <system_error>
#include <thread>
#include <vector>

namespace sir {

class Workers {
  public:
    // `heartbeat` runs on the calling thread with the work reported so far, and throws to stop everything.
    explicit Workers(std::size_t threads, std::function<void(double)> heartbeat = {})
        : threads_(std::max<std::size_t>(threads, 1)), heartbeat_(std::move(heartbeat)) {}

    std::size_t threads() const { return threads_; }

    // Long loops call this every millisecond or so.
    void poll(std::size_t work_done = 0) {
        if (work_done) done_ += work_done;
        if (cancelled_) throw Cancelled{};
        if (!heartbeat_ || std::this_thread::get_id() != caller_) return;
        const auto now = std::chrono::steady_clock::now();
        if (now - last_beat_ < kBeat) return;
        last_beat_ = now;
        heartbeat_(static_cast<double>(done_));
    }

    // Runs `task` once on each of at most `wanted` threads, the calling one included.
    void together(std::size_t wanted, const std::function<void()>& task) {
        std::vector<std::future<void>> others;
        try {
            start(std::min(wanted, threads_), task, others);
            task();
            for (auto& other : others) {
                while (other.wait_for(kBeat) != std::future_status::ready) poll();
                other.get();
            }
        } catch (...) {
            cancelled_ = true;  // the futures' destructors wait for the threads to notice
            throw;
        }
    }

    void for_each(std::size_t count, const std::function<void(std::size_t)>& task) {
        std::atomic<std::size_t> next{0};
        together(count, [&] {
            for (std::size_t index; (index = next++) < count;) task(index);
        });
    }

  private:
    struct Cancelled {};
    static constexpr std::chrono::milliseconds kBeat{30};

    static void start(std::size_t count, const std::function<void()>& task, std::vector<std::future<void>>& others) {
        try {
            while (others.size() + 1 < count) others.push_back(std::async(std::launch::async, task));
        } catch (const std::system_error&) {
            // Out of threads: tasks share a queue, so those that did start finish the work.
        }
    }

    std::size_t threads_;
    std::function<void(double)> heartbeat_;
    std::thread::id caller_ = std::this_thread::get_id();
    std::chrono::steady_clock::time_point last_beat_ = std::chrono::steady_clock::now();
    std::atomic<std::size_t> done_{0};
    std::atomic<bool> cancelled_{false};
};

}  // namespace sir
