// Follows the mean and the covariance of a random outbreak, and corrects both by each count: an extended Kalman filter
// on the linear noise approximation (Fearnhead, Giagos and Sherlock, 2014).
#pragma once

#include "model/job.hpp"
#include "runs/workers.hpp"

namespace sir {

// A count is a weighted sum of levels at some times. The levels are the job's monitors, and then its tallies.
struct Summand {
    int time, level, count;  // indices
    double weight;
};

struct Count {
    int time, series;  // indices
    double value;      // or missing, if it is only to be predicted
};

// Both lists are in order of time. Counts of one time are taken in turn.
struct Counts {
    std::vector<double> times;
    std::vector<Summand> summands;
    std::vector<Count> counts;
};

// Of one series: a report has `share` of the sum as its mean m, and `linear` m + `quadratic` m² as its variance.
struct Reporting {
    Numbers share, linear, quadratic;
};

// Row by row, and missing from where a run fails.
struct Filtered {
    Numbers means, variances;     // of each count, given those before it
    std::vector<Numbers> states;  // if asked for: each compartment at each time, after the counts of that time
};

// The job's method gives the mean. With `hazard` the steps are binomial, with `euler` they have Poisson's variance,
// and with any other people move one at a time. `offsets` and `deviates` hold each row's counts, or one entry for all.
// An offset is added to a sum. A count with a standard normal deviate is drawn: its mean comes back as its value.
Filtered filter(const Job& job, const Counts& counts, const std::vector<Reporting>& reporting, const Numbers& offsets,
                const Numbers& deviates, bool with_states, Workers& workers);

}  // namespace sir
