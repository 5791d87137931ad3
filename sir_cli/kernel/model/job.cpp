#include "model/job.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <tuple>

namespace sir {
namespace {

void require(bool condition, const char* complaint) {
    if (!condition) throw std::invalid_argument(complaint);
}

void require_indices(const std::vector<int>& indices, std::size_t count, const char* complaint) {
    for (int index : indices) require(index >= 0 && std::size_t(index) < count, complaint);
}

// An array lies wholly among the compartments, or wholly past them.
void check_array(const Program& p, int first, int count) {
    require(first >= 0 && count <= (first < p.compartments ? p.compartments : p.slots) - first, "a slot out of range");
}

void check_code(const Program& p, const std::vector<Instruction>& code) {
    const int first_free = p.parameter_slot(p.parameters) + static_cast<int>(p.constants.size());
    require(p.slots >= first_free, "too few slots");
    for (const Instruction& i : code) {
        const bool reads_all = i.op == Op::total || i.op == Op::mix;
        require(i.count == p.groups || (i.count == 1 && !reads_all), "an array of the wrong length");
        require_indices({i.a_step, i.b_step}, 2, "a step out of range");
        check_array(p, i.out, i.op == Op::total ? 1 : i.count);
        check_array(p, i.a, i.a_step || reads_all ? i.count : 1);
        check_array(p, i.b, i.b_step ? i.count : 1);
        if (i.op == Op::mix) require_indices({i.b}, p.matrices.size(), "no such matrix");
        require(i.out >= first_free, "an input slot is overwritten");
    }
}

void check_groups(const Program& p) {
    require(p.groups > 0 && p.compartments % p.groups == 0, "the groups do not divide the compartments");
    for (const auto& matrix : p.matrices)
        require(matrix.size() == std::size_t(p.groups) * p.groups, "a matrix of the wrong size");
    require(p.crossings >= 0 && std::size_t(p.crossings) <= p.flows.size(), "too many crossings");
    const std::size_t within_groups = p.flows.size() - p.crossings;
    require(within_groups % p.groups == 0, "the groups do not divide the flows");
    for (std::size_t f = 0; f < within_groups; ++f) {
        const int group = int(f % p.groups);
        const Flow &flow = p.flows[f], &first = p.flows[f - group];
        const auto follows = [&](int own, int firsts) {
            return firsts == kOutside ? own == kOutside : own == firsts + group && firsts % p.groups == 0;
        };
        const bool ends_follow =
            follows(flow.from, first.from) && follows(flow.to, first.to) && follows(flow.also, first.also);
        const int step = group && p.flows[f - group + 1].rate != first.rate;
        require(ends_follow && flow.per_person == first.per_person && flow.rate == first.rate + step * group,
                "a group's flow out of line");
    }
}

void check_program(const Program& p) {
    const auto is_computed = [&](int slot) { return slot >= p.compartments && slot < p.slots; };
    require(p.compartments > 0 && p.parameters >= 0 && !p.infected.empty(), "an empty program");
    check_groups(p);
    check_code(p, p.setup);
    check_code(p, p.step);
    for (const Flow& flow : p.flows) {
        require(is_computed(flow.rate), "a rate out of range");
        for (int end : {flow.from, flow.to}) require(end >= kOutside && end < p.compartments, "a flow out of range");
        require(flow.also >= kOutside && flow.also < p.compartments, "a flow out of range");
        require(!flow.per_person || flow.from != kOutside, "a rate per person needs a source");
    }
    for (const Output& output : p.outputs) {
        check_code(p, output.code);
        require_indices(output.summands, p.compartments, "a compartment out of range");
        require(output.is_sum() || is_computed(output.slot), "an output out of range");
    }
    require(p.generations.size >= 0, "a matrix of the wrong size");
    for (const auto* terms : {&p.generations.infections, &p.generations.losses})
        for (const Term& term : *terms) {
            require_indices({term.row, term.column}, p.generations.size, "an entry out of range");
            require(is_computed(term.a) && is_computed(term.b), "a term out of range");
        }
    for (const auto& tally : p.tallies) require_indices(tally, p.flows.size(), "a tallied flow out of range");
    for (const Noise& noise : p.noises)
        require_indices({noise.parameter, noise.strength}, p.parameters, "no such parameter");
    require_indices(p.infected, p.compartments, "a compartment out of range");
    require(!p.chain || (p.compartments == p.chain && p.parameters >= p.chain - 1), "not such a chain");
}

void check_gauge(const Job& job, const Gauge& gauge) {
    require_indices({gauge.output}, job.program.outputs.size(), "no such output");
    require_rows(gauge.weight.size(), job.size);
    require_rows(gauge.level.size(), job.size);
}

void check_edge(const Job& job, const Edge& edge) {
    require_rows(edge.time.size(), job.size);
    if (edge.is_timed()) return;
    check_gauge(job, edge.gauge);
    require(edge.condition != Condition::settled || !is_random(job.method), "random runs never settle");
}

void check_action(const Job& job, const Action& action) {
    const Program& program = job.program;
    for (const Numbers* column : {&action.parameter, &action.factor, &action.offset})
        require_rows(column->size(), job.size);
    if (action.effect == Effect::change)
        for (double index : action.parameter) require(index >= 0 && index < program.parameters, "no such parameter");
    for (const Route& route : action.routes) {
        require(!route.sources.empty(), "a move without a source");
        require_indices(route.sources, program.compartments, "a move out of range");
        require_indices({route.target}, program.compartments, "a move out of range");
        for (const Echo& echo : route.echoes) {
            require_indices(echo.targets, program.state_size(), "an echo out of range");
            if (echo.output != kOutside) require_indices({echo.output}, program.outputs.size(), "no such output");
        }
    }
}

void check_event(const Job& job, const Event& event) {
    check_edge(job, event.begin);
    check_edge(job, event.end);
    require(!(job.halving && event.stops() && !event.begin.is_timed()), "halved runs stop only at a time");
    require_rows(event.every.size(), job.size);
    for (const Action& action : event.actions) check_action(job, action);
}

void check_start(const Job& job) {
    const Checkpoint& start = job.start;
    require(int(start.state.size()) == job.program.compartments, "a column per compartment is needed");
    require(start.tallies.size() == job.program.tallies.size(), "a column per tally is needed");
    for (const auto* group : {&start.state, &start.tallies})
        for (const Numbers& column : *group) require_rows(column.size(), job.size);
    require(!(job.halving && start.time.any_given()), "halved runs cannot resume");
    for (const auto& population : job.populations)
        require_indices(population, job.program.compartments, "a compartment out of range");
}

}  // namespace

void Job::check_events() const {
    require(int(parameters.size()) == program.parameters, "a column per parameter is needed");
    require(int(program.offset_shares.size()) == program.parameters, "each parameter needs its shares");
    for (std::size_t i = 0; i < parameters.size(); ++i)
        require(i + program.offset_shares[i].size() < parameters.size(), "a parameter's array out of range");
    for (const auto* group : {&parameters, &start.on_since})
        for (const Numbers& column : *group) require_rows(column.size(), size);
    for (const Numbers* column : {&start.time, &start.times_triggered, &start.time_triggered, &watch_from})
        require_rows(column->size(), size);
    for (const Event& event : events) check_event(*this, event);
}

void Job::check() const {
    check_program(program);
    check_start(*this);
    check_events();
    for (const Numbers* column : {&population, &dt, &rtol, &max_steps, &seed, &run, &grid_origin})
        require_rows(column->size(), size);
    for (const Gauge& monitor : monitors) check_gauge(*this, monitor);
    require(!halving || (!is_random(method) && monitors.empty()), "only plain, exact runs can be halved");
    for (double limit : max_steps) require(limit >= 1 && limit <= 1e15, "max_steps is out of range");
    if (halving || has_fixed_step(method))
        for (double step : dt) require(step > 0 && std::isfinite(step), "dt must be positive");
    if (is_random(method))
        for (const Numbers* column : {&seed, &run})
            for (double x : *column) require(x >= 0 && x < 1e19, "a seed or run out of range");
}

bool Job::has_conditions() const {
    return std::any_of(events.begin(), events.end(), [](const Event& event) { return event.has_condition(); });
}

int Job::chain() const {
    const std::vector<int> just_i{program.chain - 2}, just_infection{0};
    const auto& [outputs, tallies] = std::tie(program.outputs, program.tallies);
    const bool is_seir_by_jumps = program.chain == 4 && method == Method::gillespie;
    const auto is_known = [&](const Output& output) {
        return output.summands == just_i || (is_seir_by_jumps && output.summands == program.infected);
    };
    const bool has_the_outputs =
        outputs.size() <= (is_seir_by_jumps ? 2 : 1) && std::all_of(outputs.begin(), outputs.end(), is_known);
    const bool tallies_only_infection = tallies.empty() || (tallies.size() == 1 && tallies[0] == just_infection);
    return has_the_outputs && tallies_only_infection && monitors.size() <= 1 ? program.chain : 0;
}

}  // namespace sir
