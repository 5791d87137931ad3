#include "runs/recorder.hpp"

#include <algorithm>

namespace sir {
namespace {

std::vector<int> sampled_places(const Job& job) {
    std::vector<int> places;
    for (int c = 0; c < job.program.state_size(); ++c) {
        const bool is_tally = c >= job.program.compartments;
        if (is_tally || !std::count(job.unsampled.begin(), job.unsampled.end(), c)) places.push_back(c);
    }
    return places;
}

}  // namespace

RowBuffer::RowBuffer(const Job& job, std::size_t rows)
    : places(sampled_places(job)),
      compartments(int(places.size() - job.program.tallies.size())),
      tallies(int(job.program.tallies.size())),
      parameters(job.with_parameters ? job.program.parameters : 0) {
    for (int c = 0; c < 2 + compartments + 2 * tallies + parameters; ++c) columns.emplace_back(rows);
}

Samples RowBuffer::release() {
    auto column = columns.begin();
    const auto next = [&](int count) {
        std::vector<Numbers> taken;
        for (; count > 0; --count, ++column) {
            taken.emplace_back(std::exchange(*column, {}));
            column->reserve(taken.back().size());
        }
        return taken;
    };
    return {next(1)[0], next(1)[0], next(compartments), next(tallies), next(tallies), next(parameters)};
}

Recorder::Recorder(const Job& job, const Sampling& sampling, RowBuffer& buffer, bool has_past, Stream stream)
    : job_(job),
      sampling_(sampling),
      buffer_(buffer),
      has_past_(has_past),
      stream_(std::move(stream)),
      state_(buffer.places.size()),
      last_tallies_(buffer.tallies, 0.0) {}

void Recorder::follow(std::size_t row, const Agenda& agenda) {
    row_ = row, agenda_ = &agenda;
    const double start = in_past ? 0 : job_.start.time_of(row);
    if (listed()) {
        count_ = 0;
        plan();
        std::fill(last_tallies_.begin(), last_tallies_.end(), 0.0);
        if (!has_past_) return add_missing_before(start);
        for (; next_time_ < start; ++count_, plan())
            for (int i = 0; i < buffer_.tallies; ++i)
                last_tallies_[i] = buffer_.columns[2 + buffer_.compartments + i][place()];
        return;
    }
    const double every = sampling_.every[row];
    each_step_ = std::isnan(every) && !in_past;
    shown_from_ = given_or(job_.watch_from[row], 0);
    clock_ = Clock(given_or(every, has_fixed_step(job_.method) ? job_.dt[row] : 1), shown_from_);
    // The row before the first is not shown, but the first one's increments count from it.
    count_ = std::max(std::ceil(clock_.position(start)), -1.0);
    plan();
}

void Recorder::store(double time) {
    const bool is_listed = listed(), is_shown = time >= shown_from_ * (1 - kSameTime);
    const double* tallies = state_.data() + buffer_.compartments;
    if (is_shown) {
        auto column = buffer_.columns.begin();
        const std::size_t at = is_listed ? place() : 0;
        const auto put = [&](double value) {
            is_listed ? void((*column)[at] = value) : column->push_back(value);
            ++column;
        };
        put(double(row_));
        put(time);
        for (double value : state_) put(value);
        for (int i = 0; i < buffer_.tallies; ++i) put(tallies[i] - last_tallies_[i]);
        for (int i = 0; i < buffer_.parameters; ++i) put(agenda_->values()[i]);
    }
    std::copy_n(tallies, buffer_.tallies, last_tallies_.begin());
    last_time_ = time;
    ++count_;
    if (!each_step_) plan();
    if (is_shown && !is_listed && (buffer_.size() >= stream_.capacity || overdue())) stream_.drain();
}

void Recorder::add_missing_before(double time) {
    while (next_time_ < time) add(next_time_, [](int) { return kMissing; });
}

void Recorder::skip_to(double time) {
    if (each_step_ || listed()) return;
    count_ = std::floor(std::min(clock_.position(time), 1e18)) + 1;
    plan();
}

void Recorder::plan() {
    const std::vector<double>& times = sampling_.times;
    if (!listed())
        next_time_ = clock_.time(count_);
    else
        next_time_ = count_ < double(times.size()) ? sampling_.origin[row_] + times[std::size_t(count_)] : kInfinity;
    if (in_past && next_time_ >= job_.start.time_of(row_)) next_time_ = kInfinity;
}

bool Recorder::overdue() {
    if (!stream_.eager || buffer_.size() > kFewRows) return false;
    const auto now = std::chrono::steady_clock::now();
    if (buffer_.size() == 1) first_waiting_ = now;
    return now - first_waiting_ > kPatience;
}

}  // namespace sir
