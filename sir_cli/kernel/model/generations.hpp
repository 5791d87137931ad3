// The reproduction number of a state: the spectral radius of the next-generation matrix F·V⁻¹.
#pragma once

#include <vector>

namespace sir {

// Adds `weight` times the values in the slots `a` and `b` to an entry of a matrix.
struct Term {
    int row, column;
    double weight;
    int a, b;
};

// F and V, with a row and a column for each infected compartment.
struct Generations {
    int size = 0;
    std::vector<Term> infections, losses;
};

// To a relative error of 1e-14, rounding aside. Infinite where infection lasts without infecting anyone, and NaN where
// a rate is no finite number. The value of slot i is `slots[i * stride]`.
double spectral_radius(const Generations& generations, const double* slots, int stride);

}  // namespace sir
