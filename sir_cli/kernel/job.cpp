#include "job.hpp"

#include <cmath>
#include <stdexcept>

namespace sir {
namespace {

void require(bool condition, const char* complaint) {
    if (!condition) throw std::invalid_argument(complaint);
}

void check_program(const Program& p) {
    const auto is_slot = [&](int slot) { return slot >= 0 && slot < p.slots; };
    const auto is_compartment = [&](int index) { return index >= 0 && index < p.compartments; };
    require(p.compartments > 0 && p.parameters >= 0 && !p.infected.empty() && !p.ill.empty(), "an empty program");
    const int first_free = p.parameter_slot(p.parameters) + static_cast<int>(p.constants.size());
    require(p.slots >= first_free, "too few slots");
    for (const auto* code : {&p.setup, &p.step})
        for (const Instruction& i : *code)
            require(is_slot(i.out) && i.out >= first_free && is_slot(i.a) && is_slot(i.b), "a slot out of range");
    for (const Flow& flow : p.flows) {
        require(is_slot(flow.rate) && flow.rate >= p.compartments, "a rate out of range");
        for (int end : {flow.from, flow.to}) require(end == kOutside || is_compartment(end), "a flow out of range");
    }
    for (const auto* group : {&p.infected, &p.ill})
        for (int index : *group) require(is_compartment(index), "a compartment out of range");
    require(!p.is_sir || (p.compartments == 3 && p.parameters == 2), "not the SIR model");
}

}  // namespace

void Job::check() const {
    check_program(program);
    require(int(initial.size()) == program.compartments, "a column per compartment is needed");
    require(int(parameters.size()) == program.parameters, "a column per parameter is needed");
    for (const auto* group : {&initial, &parameters})
        for (const Numbers& column : *group) require_rows(column.size(), size);
    for (const Numbers* column :
         {&population, &dt, &rtol, &max_steps, &seed, &run, &days, &until_infected, &stable_change, &theta, &beds})
        require_rows(column->size(), size);
    for (const Change& change : changes) {
        for (const Numbers* column : {&change.time, &change.parameter, &change.multiplies, &change.value})
            require_rows(column->size(), size);
        for (double index : change.parameter) require(index >= 0 && index < program.parameters, "no such parameter");
    }
    const bool random = method == Method::binomial || method == Method::gillespie;
    require(!(halving && random), "random runs cannot be halved");
    for (double limit : max_steps) require(limit >= 1 && limit <= 1e15, "max_steps is out of range");
    if (halving || (method != Method::rk45 && method != Method::gillespie))
        for (double step : dt) require(step > 0 && std::isfinite(step), "dt must be positive");
    if (random)
        for (const Numbers* column : {&seed, &run})
            for (double x : *column) require(x >= 0 && x < 1e19, "a seed or run out of range");
}

}  // namespace sir
