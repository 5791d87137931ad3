// Immutable columns of numbers and of text. A column of one entry stands for that entry in every row.
#pragma once

#include <cmath>
#include <cstddef>
#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace sir {

inline constexpr double kMissing = std::numeric_limits<double>::quiet_NaN();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

inline double given_or(double value, double otherwise) { return std::isnan(value) ? otherwise : value; }

// Throws unless a column of `size` entries can serve `rows` rows.
void require_rows(std::size_t size, std::size_t rows);

// The remainder, with the sign of `b`.
double modulo(double a, double b);

// How often `while (t < time) t += step` goes round from t = 0, rounding errors included. It may be infinite.
double running_steps(double time, double step);

// The nearest number of `digits` significant digits.
double round_significant(double value, int digits);

// Leaves new elements unset. Columns are always filled at once, and zeroing them first would cost as much again.
template <class T>
struct UnsetAllocator : std::allocator<T> {
    template <class U>
    struct rebind {
        using other = UnsetAllocator<U>;
    };
    template <class U, class... Arguments>
    void construct(U* place, Arguments&&... arguments) {
        if constexpr (sizeof...(Arguments) > 0) new (place) U(std::forward<Arguments>(arguments)...);
    }
};
using Doubles = std::vector<double, UnsetAllocator<double>>;

class Numbers {
  public:
    explicit Numbers(Doubles values)
        : owner_(std::make_shared<const Doubles>(std::move(values))),
          data_(owner_->data()),
          size_(owner_->size()),
          index_mask_(size_ == 1 ? 0 : ~std::size_t{0}) {}
    Numbers(double value = kMissing) : Numbers(Doubles{value}) {}

    // A column for a solver to fill in, before anyone else sees it.
    static Numbers unset(std::size_t size) { return Numbers(Doubles(size)); }
    void fill_in(std::size_t row, double value) { const_cast<double*>(data_)[row] = value; }

    static Numbers count(double first, std::size_t size);
    // (i / stride) % period for `size` values of i from `first`: one digit of a grid's counter.
    static Numbers odometer(std::size_t first, std::size_t size, std::size_t stride, std::size_t period);
    static Numbers join(const std::vector<Numbers>& parts);

    std::size_t size() const { return size_; }
    const double* begin() const { return data_; }
    const double* end() const { return data_ + size_; }
    double operator[](std::size_t row) const { return data_[row & index_mask_]; }

    bool any() const;
    bool any_given() const;  // is any entry not missing?
    Numbers take(const Numbers& rows) const;
    Numbers put(const Numbers& rows, const Numbers& values) const;
    Numbers where(const Numbers& yes, const Numbers& no) const;
    Numbers nonzero() const;
    Numbers run_starts() const;
    Numbers group_sums(std::size_t group) const;
    Numbers group_quantiles(std::size_t group, const std::vector<double>& shares) const;
    // Each part is a table of `width` columns, stored row by row. Gives each column's quantiles over all the rows.
    static Numbers column_quantiles(const std::vector<Numbers>& parts, std::size_t width,
                                    const std::vector<double>& shares);

    template <class Function>
    Numbers map(Function function) const {
        Doubles out(size_);
        for (std::size_t i = 0; i < size_; ++i) out[i] = function(data_[i]);
        return Numbers(std::move(out));
    }

    template <class Function>
    Numbers zip(const Numbers& other, Function function) const {
        if (other.size_ == 1) return map([&, b = other[0]](double a) { return function(a, b); });
        if (size_ == 1) return other.map([&, a = data_[0]](double b) { return function(a, b); });
        require_rows(other.size_, size_);
        Doubles out(size_);
        for (std::size_t i = 0; i < size_; ++i) out[i] = function(data_[i], other.data_[i]);
        return Numbers(std::move(out));
    }

  private:
    std::shared_ptr<const Doubles> owner_;
    const double* data_;
    std::size_t size_;
    std::size_t index_mask_;
};

class Texts {
  public:
    // `cells` point into `storage`.
    Texts(std::shared_ptr<const std::string> storage, std::vector<std::string_view> cells)
        : storage_(std::move(storage)),
          cells_(std::make_shared<const std::vector<std::string_view>>(std::move(cells))) {}
    explicit Texts(const std::vector<std::string>& cells);

    std::size_t size() const { return cells_->size(); }
    std::string_view operator[](std::size_t row) const { return (*cells_)[size() == 1 ? 0 : row]; }

    Texts take(const Numbers& rows) const;
    // The different cells in order of appearance, and each row's position among them.
    std::pair<Texts, Numbers> distinct() const;
    // Plain decimal numbers, and the rows that hold something else. Both those and blank rows read as missing.
    std::pair<Numbers, Numbers> numbers() const;

  private:
    std::shared_ptr<const std::string> storage_;
    std::shared_ptr<const std::vector<std::string_view>> cells_;
};

}  // namespace sir
