// Arithmetic on the arrays that groups make. Each sum adds its terms in order, so it rounds alike in any lanes.
#pragma once

#include "simd/lanes.hpp"

namespace sir {
namespace {

template <class V>
V sum_of(const V* array, int count) {
    V sum = array[0];
    for (int j = 1; j < count; ++j) sum = sum + array[j];
    return sum;
}

// Several rows at once, so that one sum need not wait for its last addition.
template <int kRows, class V>
void mix_rows(const double* entries, const V* array, int count, V* out) {
    V sums[kRows];
    for (int k = 0; k < kRows; ++k) sums[k] = entries[k] * array[0];
    for (int j = 1; j < count; ++j)
        for (int k = 0; k < kRows; ++k) sums[k] = sums[k] + entries[j * count + k] * array[j];
    for (int k = 0; k < kRows; ++k) out[k] = sums[k];
}

// out = matrix * array, for a square matrix that is stored column by column.
template <class V>
SIR_FLATTEN void mix(const double* matrix, const V* array, int count, V* out) {
    constexpr int kRows = kLanes<V> == 1 ? 8 : 4;
    int row = 0;
    for (; row + kRows <= count; row += kRows) mix_rows<kRows>(matrix + row, array, count, out + row);
    for (; row < count; ++row) mix_rows<1>(matrix + row, array, count, out + row);
}

}  // namespace
}  // namespace sir
