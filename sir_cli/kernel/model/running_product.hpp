// The product of a matrix and an array of which few entries change at a time, as the infected do in a Gillespie run.
// It costs one column for each changed entry, in place of the whole matrix.
#pragma once

#include <vector>

namespace sir {

class RunningProduct {
  public:
    // The matrix is square, has no negative entry, and is stored column by column. It must be the same in every call.
    void multiply(const double* matrix, const double* array, int size, double* out);

  private:
    void start_afresh(const double* matrix, const double* array, int size);
    void add_column(const double* column, double change);
    void mend_cancelled_rows(const double* matrix);

    std::vector<double> array_, product_;
    std::vector<double> largest_;  // that each row has been since it was summed afresh, which sets its rounding error
    int updates_ = 0;
};

}  // namespace sir
