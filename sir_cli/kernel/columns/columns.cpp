#include "columns/columns.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <stdexcept>
#include <unordered_map>

#include "columns/reading.hpp"

namespace sir {
namespace {

std::size_t checked_row(double row, std::size_t size) {
    if (!(row >= 0 && row < static_cast<double>(size))) throw std::out_of_range("no such row in the column");
    return static_cast<std::size_t>(row);
}

std::size_t group_count(std::size_t size, std::size_t group) {
    if (group == 0 || size % group) throw std::invalid_argument("the column does not divide into such groups");
    return size / group;
}

std::string_view trimmed(std::string_view text) {
    while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
    while (!text.empty() && text.back() == ' ') text.remove_suffix(1);
    return text;
}

// Interpolated linearly, and missing if any value is. Selection takes linear time, and leaves `values` reordered.
void append_quantiles(Doubles& values, const std::vector<double>& shares, Doubles& out) {
    if (std::any_of(values.begin(), values.end(), [](double x) { return std::isnan(x); })) {
        out.insert(out.end(), shares.size(), kMissing);
        return;
    }
    auto pivot = values.begin();  // no value before it is greater than any from it on
    for (double share : shares) {
        const double rank = share * static_cast<double>(values.size() - 1);
        const auto below = values.begin() + std::ptrdiff_t(checked_row(rank, values.size()));
        std::nth_element(below < pivot ? values.begin() : pivot, below, values.end());
        pivot = below;
        const double above = below + 1 == values.end() ? *below : *std::min_element(below + 1, values.end());
        out.push_back(*below + (rank - std::floor(rank)) * (above - *below));
    }
}

}  // namespace

void require_rows(std::size_t size, std::size_t rows) {
    if (size != 1 && size != rows) throw std::invalid_argument("columns differ in length");
}

double modulo(double a, double b) {
    const double rest = std::fmod(a, b);
    return rest != 0 && (rest < 0) != (b < 0) ? rest + b : rest;
}

double running_steps(double time, double step) {
    if (!(std::isfinite(time) && step > 0)) return time * step;
    double t = 0, steps = 0;
    for (; t < time; t += step, ++steps) {
        const double stride = (t + step) - t;
        if (stride == 0) return kInfinity;
        // Between two powers of two, every sum after the first rounds alike, so most of them can be skipped.
        const double room = t > 0 ? std::min(time, std::ldexp(2.0, std::ilogb(t))) - t : 0;
        const double skipped = std::floor(room / stride) - 2;
        if (skipped > 0 && (t + step + step) - (t + step) == stride) t += skipped * stride, steps += skipped;
    }
    return steps;
}

double round_significant(double value, int digits) {
    if (!std::isfinite(value) || value == 0) return value;
    // Scaling by an exact power of ten decides nearly every case, several times faster than text does.
    const int shift = digits - 1 - static_cast<int>(std::floor(std::log10(std::abs(value))));
    if (digits >= 1 && digits <= 15 && shift >= 0 && shift <= 22) {
        const double scaled = value * kPowersOfTen[shift], whole = std::nearbyint(scaled);
        const bool clear = std::abs(scaled - whole) < 0.43 && std::abs(scaled) >= kPowersOfTen[digits - 1];
        if (clear && std::abs(whole) <= kPowersOfTen[digits]) return whole / kPowersOfTen[shift];
    }
    char text[32];
    const int decimals = std::clamp(digits, 1, 17) - 1;
    const char* end = std::to_chars(text, text + sizeof text, value, std::chars_format::scientific, decimals).ptr;
    return read_number({text, static_cast<std::size_t>(end - text)}).value_or(value);
}

Numbers Numbers::count(double first, std::size_t size) {
    Doubles out(size);
    for (std::size_t i = 0; i < size; ++i) out[i] = first + static_cast<double>(i);
    return Numbers(std::move(out));
}

Numbers Numbers::odometer(std::size_t first, std::size_t size, std::size_t stride, std::size_t period) {
    if (stride == 0 || period == 0) throw std::invalid_argument("stride and period must be positive");
    Doubles out(size);
    std::size_t digit = first / stride % period, held = first % stride;
    for (double& entry : out) {
        entry = static_cast<double>(digit);
        if (++held < stride) continue;
        held = 0;
        if (++digit == period) digit = 0;
    }
    return Numbers(std::move(out));
}

Numbers Numbers::join(const std::vector<Numbers>& parts) {
    Doubles out;
    for (const Numbers& part : parts) out.insert(out.end(), part.begin(), part.end());
    return Numbers(std::move(out));
}

bool Numbers::any() const {
    // The usual answer is no, so a loop that vectorises beats one that can leave early.
    std::uint64_t seen = 0;
    for (double value : *this) {
        std::uint64_t bits;
        std::memcpy(&bits, &value, sizeof bits);
        seen |= bits;
    }
    return seen << 1 != 0;  // without the sign, since -0 is false
}

bool Numbers::any_given() const {
    return std::any_of(begin(), end(), [](double value) { return !std::isnan(value); });
}

Numbers Numbers::take(const Numbers& rows) const {
    if (size_ == 1) return *this;
    return rows.map([&](double row) { return data_[checked_row(row, size_)]; });
}

Numbers Numbers::put(const Numbers& rows, const Numbers& values) const {
    require_rows(values.size(), rows.size());
    Doubles out(begin(), end());
    for (std::size_t i = 0; i < rows.size(); ++i) out[checked_row(rows[i], size_)] = values[i];
    return Numbers(std::move(out));
}

Numbers Numbers::where(const Numbers& yes, const Numbers& no) const {
    if (size_ == 1) return data_[0] != 0 ? yes : no;
    require_rows(yes.size(), size_);
    require_rows(no.size(), size_);
    Doubles out(size_);
    for (std::size_t i = 0; i < size_; ++i) out[i] = (data_[i] != 0 ? yes : no)[i];
    return Numbers(std::move(out));
}

Numbers Numbers::nonzero() const {
    Doubles rows;
    for (std::size_t i = 0; i < size_; ++i)
        if (data_[i] != 0) rows.push_back(static_cast<double>(i));
    return Numbers(std::move(rows));
}

Numbers Numbers::run_starts() const {
    Doubles rows;
    for (std::size_t i = 0; i < size_; ++i)
        if (i == 0 || data_[i] != data_[i - 1]) rows.push_back(static_cast<double>(i));
    return Numbers(std::move(rows));
}

Numbers Numbers::group_sums(std::size_t group) const {
    Doubles out(group_count(size_, group));
    for (std::size_t g = 0; g < out.size(); ++g)
        out[g] = std::accumulate(data_ + g * group, data_ + (g + 1) * group, 0.0);
    return Numbers(std::move(out));
}

Numbers Numbers::group_quantiles(std::size_t group, const std::vector<double>& shares) const {
    Doubles out, values;
    for (std::size_t g = 0, groups = group_count(size_, group); g < groups; ++g) {
        values.assign(data_ + g * group, data_ + (g + 1) * group);
        append_quantiles(values, shares, out);
    }
    return Numbers(std::move(out));
}

Numbers Numbers::column_quantiles(const std::vector<Numbers>& parts, std::size_t width,
                                  const std::vector<double>& shares) {
    constexpr std::size_t kTogether = 8;  // the columns in one cache line
    std::size_t rows = 0;
    for (const Numbers& part : parts) rows += group_count(part.size(), width);
    std::vector<Doubles> columns(std::min(kTogether, width), Doubles(rows));
    Doubles out;
    for (std::size_t first = 0; first < width; first += kTogether) {
        const std::size_t count = std::min(kTogether, width - first);
        std::size_t row = 0;
        for (const Numbers& part : parts)
            for (std::size_t at = first; at < part.size(); at += width, ++row)
                for (std::size_t c = 0; c < count; ++c) columns[c][row] = part.data_[at + c];
        for (std::size_t c = 0; c < count; ++c) append_quantiles(columns[c], shares, out);
    }
    return Numbers(std::move(out));
}

Texts::Texts(const std::vector<std::string>& cells) {
    auto storage = std::make_shared<std::string>();
    for (const std::string& cell : cells) *storage += cell;
    std::vector<std::string_view> views;
    const char* next = storage->data();
    for (const std::string& cell : cells) views.emplace_back(std::exchange(next, next + cell.size()), cell.size());
    *this = Texts(std::move(storage), std::move(views));
}

Texts Texts::take(const Numbers& rows) const {
    if (size() == 1) return *this;
    std::vector<std::string_view> out(rows.size());
    for (std::size_t i = 0; i < out.size(); ++i) out[i] = (*cells_)[checked_row(rows[i], size())];
    return Texts(storage_, std::move(out));
}

std::pair<Texts, Numbers> Texts::distinct() const {
    std::unordered_map<std::string_view, double> positions;
    std::vector<std::string_view> labels;
    Doubles codes(size());
    for (std::size_t i = 0; i < size(); ++i) {
        const std::string_view cell = (*cells_)[i];
        if (i > 0 && cell == (*cells_)[i - 1]) {
            codes[i] = codes[i - 1];
            continue;
        }
        const auto [entry, is_new] = positions.try_emplace(cell, static_cast<double>(labels.size()));
        if (is_new) labels.push_back(cell);
        codes[i] = entry->second;
    }
    return {Texts(storage_, std::move(labels)), Numbers(std::move(codes))};
}

std::pair<Numbers, Numbers> Texts::numbers() const {
    Doubles values(size(), kMissing), others;
    for (std::size_t i = 0; i < size(); ++i) {
        const std::string_view cell = trimmed((*cells_)[i]);
        if (cell.empty()) continue;
        if (const auto value = read_number(cell))
            values[i] = *value;
        else
            others.push_back(static_cast<double>(i));
    }
    return {Numbers(std::move(values)), Numbers(std::move(others))};
}

}  // namespace sir
