#include "model/running_product.hpp"

#include <algorithm>
#include <cmath>

namespace sir {
namespace {

constexpr double kMostCancelled = 1e-3;  // a row that falls below this share of its largest value is summed afresh
constexpr int kUpdatesPerColumn = 16;    // between fresh starts

}  // namespace

void RunningProduct::multiply(const double* matrix, const double* array, int size, double* out) {
    if (array_.empty()) start_afresh(matrix, array, size);
    for (int j = 0; j < size; ++j) {
        const double change = array[j] - array_[j];
        if (change == 0) continue;
        if (!std::isfinite(change) || ++updates_ > kUpdatesPerColumn * size) {
            start_afresh(matrix, array, size);
            break;
        }
        array_[j] = array[j];
        add_column(matrix + std::size_t(j) * size, change);
        if (change < 0 || array[j] < 0) mend_cancelled_rows(matrix);
    }
    std::copy(product_.begin(), product_.end(), out);
}

void RunningProduct::start_afresh(const double* matrix, const double* array, int size) {
    array_.assign(array, array + size);
    product_.assign(size, 0.0);
    largest_.assign(size, 0.0);
    for (int j = 0; j < size; ++j) add_column(matrix + std::size_t(j) * size, array[j]);
    updates_ = 0;
}

void RunningProduct::add_column(const double* column, double change) {
    for (std::size_t i = 0; i < product_.size(); ++i) {
        product_[i] += column[i] * change;
        largest_[i] = std::max(largest_[i], std::abs(product_[i]));
    }
}

// So a group that meets no case gets exactly 0.
void RunningProduct::mend_cancelled_rows(const double* matrix) {
    const std::size_t size = product_.size();
    for (std::size_t i = 0; i < size; ++i) {
        if (!(std::abs(product_[i]) < kMostCancelled * largest_[i])) continue;
        product_[i] = 0;
        for (std::size_t j = 0; j < size; ++j) product_[i] += matrix[j * size + i] * array_[j];
        largest_[i] = std::abs(product_[i]);
    }
}

}  // namespace sir
