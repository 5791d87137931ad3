// The one file that knows about Python. `_kernel.pyi` describes what it exports.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include <cmath>
#include <numeric>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "columns/arithmetic.hpp"
#include "columns/digits.hpp"
#include "columns/printing.hpp"
#include "columns/splitting.hpp"
#include "runs/filter.hpp"
#include "runs/solve.hpp"

namespace nb = nanobind;
using namespace nb::literals;
using namespace sir;

namespace {

template <class Column>
auto cell_at(const Column& column, std::size_t row) {
    if (column.size() != 1 && row >= column.size()) throw nb::index_error("no such row in the column");
    return column[row];
}

template <class Column>
nb::list to_list(const Column& column) {
    nb::list cells;
    for (std::size_t row = 0; row < column.size(); ++row) cells.append(column[row]);
    return cells;
}

void bind_arithmetic(nb::class_<Numbers>& numbers) {
    for (const UnaryOperation& operation : unary_operations())
        numbers.def(operation.name, [apply = operation.apply](const Numbers& a) { return apply(a); });
    for (const BinaryOperation& operation : binary_operations()) {
        const auto in_order = [apply = operation.apply](const Numbers& a, const Numbers& b) { return apply(a, b); };
        if (operation.name[0] == '_')  // an operand of another type then gets its turn
            numbers.def(operation.name, in_order, nb::is_operator());
        else
            numbers.def(operation.name, in_order);
        if (!operation.reflected) continue;
        numbers.def(operation.reflected,
                    [apply = operation.apply](const Numbers& a, const Numbers& b) { return apply(b, a); });
    }
}

void bind_columns(nb::module_& module) {
    using Buffer = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
    nb::class_<Numbers> numbers(module, "Numbers");
    numbers.def(nb::init_implicit<double>())
        .def(nb::init<Doubles>())
        .def_static("from_array", [](Buffer a) { return Numbers(Doubles(a.data(), a.data() + a.size())); })
        .def_static("count", &Numbers::count)
        .def_static("odometer", &Numbers::odometer)
        .def_static("join", &Numbers::join)
        .def_static("column_quantiles", &Numbers::column_quantiles)
        .def("__len__", &Numbers::size)
        .def("__bool__", [](const Numbers&) -> bool { throw nb::type_error("ask a column for any() or len()"); })
        .def("__getitem__", &cell_at<Numbers>)
        .def("__iter__", [](const Numbers& a) { return nb::iter(to_list(a)); })
        .def("tobytes", [](const Numbers& a) { return nb::bytes(a.begin(), a.size() * sizeof(double)); })
        .def("any", &Numbers::any)
        .def("any_given", &Numbers::any_given)
        .def("sum", [](const Numbers& a) { return std::accumulate(a.begin(), a.end(), 0.0); })
        .def("max",
             [](const Numbers& a) {
                 return std::accumulate(a.begin(), a.end(), -kInfinity,
                                        [](double top, double x) { return x > top ? x : top; });
             })
        .def("significant",
             [](const Numbers& a, int digits) {
                 return a.map([digits](double x) { return round_significant(x, digits); });
             })
        .def("take", &Numbers::take)
        .def("put", &Numbers::put)
        .def("where", &Numbers::where)
        .def("nonzero", &Numbers::nonzero)
        .def("run_starts", &Numbers::run_starts)
        .def("group_sums", &Numbers::group_sums)
        .def("group_quantiles", &Numbers::group_quantiles);
    bind_arithmetic(numbers);

    nb::class_<Texts>(module, "Texts")
        .def(nb::init<const std::vector<std::string>&>())
        .def("__len__", &Texts::size)
        .def("__getitem__", &cell_at<Texts>)
        .def("__iter__", [](const Texts& texts) { return nb::iter(to_list(texts)); })
        .def("take", &Texts::take)
        .def("distinct", &Texts::distinct)
        .def("numbers", &Texts::numbers);
}

void bind_text(nb::module_& module) {
    module.def("split_records", [](nb::bytes text, char delimiter, std::size_t width, std::size_t first_line) {
        Split split = split_records({text.c_str(), text.size()}, delimiter, width, first_line);
        return std::make_tuple(split.columns, split.lines, split.consumed, split.next_line);
    });
    module.def("format_number", [](double value) {
        char text[kNumberWidth];
        return std::isfinite(value) ? std::string(text, write_number(text, value)) : std::string();
    });
    nb::class_<PrintedColumn>(module, "PrintedColumn")
        .def(nb::init<std::variant<Numbers, Texts>, std::string, int, bool>());
    nb::class_<Dialect>(module, "Dialect")
        .def(nb::init<bool, char, bool, bool, std::string>(), "json"_a, "delimiter"_a, "guard_formulas"_a,
             "show_controls"_a, "line_end"_a);
    nb::class_<Printer>(module, "Printer")
        .def(nb::init<>())
        .def("print", [](Printer& printer, const std::vector<PrintedColumn>& columns, std::size_t rows,
                         const Dialect& dialect, std::size_t threads) {
            std::vector<std::string_view> pieces;
            {
                nb::gil_scoped_release release;
                Workers workers(threads);
                pieces = printer.print(columns, rows, dialect, workers);
            }
            nb::list out;
            for (std::string_view piece : pieces) out.append(nb::bytes(piece.data(), piece.size()));
            return out;
        });
}

// Python knows each of these by its C++ name.
#define SIR_VALUE(type, name) value(#name, type::name)
#define SIR_FIELD(type, name) def_rw(#name, &type::name, nb::rv_policy::copy)

// clang-format off
void bind_program(nb::module_& module) {
    nb::enum_<Op>(module, "Op")
        .SIR_VALUE(Op, add).SIR_VALUE(Op, subtract).SIR_VALUE(Op, multiply).SIR_VALUE(Op, divide).SIR_VALUE(Op, power)
        .SIR_VALUE(Op, min).SIR_VALUE(Op, max).SIR_VALUE(Op, mod)
        .SIR_VALUE(Op, less).SIR_VALUE(Op, at_most).SIR_VALUE(Op, equal)
        .SIR_VALUE(Op, exp).SIR_VALUE(Op, log).SIR_VALUE(Op, sqrt).SIR_VALUE(Op, sin).SIR_VALUE(Op, cos)
        .SIR_VALUE(Op, floor).SIR_VALUE(Op, abs).SIR_VALUE(Op, total).SIR_VALUE(Op, mix)
        .SIR_VALUE(Op, provided).SIR_VALUE(Op, radius);
    module.attr("OUTSIDE") = kOutside;
    nb::class_<Instruction>(module, "Instruction")
        .def(nb::init<Op, int, int, int, int, int, int>(), "op"_a, "out"_a, "a"_a, "b"_a, "count"_a = 1,
             "a_step"_a = 0, "b_step"_a = 0);
    nb::class_<Flow>(module, "Flow").def(nb::init<int, int, int, bool, int>());
    nb::class_<Noise>(module, "Noise").def(nb::init<int, int>(), "parameter"_a, "strength"_a);
    nb::class_<Output>(module, "Output")
        .def(nb::init<std::vector<int>, std::vector<Instruction>, int>(), "summands"_a, "code"_a, "slot"_a);
    nb::class_<Term>(module, "Term").def(nb::init<int, int, double, int, int>());
    nb::class_<Generations>(module, "Generations").def(nb::init<int, std::vector<Term>, std::vector<Term>>());
    nb::class_<Program>(module, "Program").def(nb::init<>())
        .SIR_FIELD(Program, compartments).SIR_FIELD(Program, parameters).SIR_FIELD(Program, slots)
        .SIR_FIELD(Program, constants).SIR_FIELD(Program, setup).SIR_FIELD(Program, step).SIR_FIELD(Program, flows)
        .SIR_FIELD(Program, outputs).SIR_FIELD(Program, tallies).SIR_FIELD(Program, infected)
        .SIR_FIELD(Program, uses_time).SIR_FIELD(Program, chain).SIR_FIELD(Program, crossings).SIR_FIELD(Program, noises)
        .SIR_FIELD(Program, generations)
        .SIR_FIELD(Program, groups).SIR_FIELD(Program, matrices).SIR_FIELD(Program, offset_shares);
}

void bind_job(nb::module_& module) {
    nb::enum_<Method>(module, "Method")
        .SIR_VALUE(Method, euler).SIR_VALUE(Method, heun).SIR_VALUE(Method, midpoint)
        .SIR_VALUE(Method, rk4).SIR_VALUE(Method, rk45).SIR_VALUE(Method, hazard)
        .SIR_VALUE(Method, binomial).SIR_VALUE(Method, gillespie).SIR_VALUE(Method, sde);
    nb::enum_<Condition>(module, "Condition")
        .SIR_VALUE(Condition, always).SIR_VALUE(Condition, above).SIR_VALUE(Condition, below)
        .SIR_VALUE(Condition, fallen).SIR_VALUE(Condition, settled);
    nb::enum_<Effect>(module, "Effect").SIR_VALUE(Effect, stop).SIR_VALUE(Effect, change).SIR_VALUE(Effect, move);
    nb::class_<Gauge>(module, "Gauge").def(nb::init<int, Numbers, Numbers>(), "output"_a, "weight"_a, "level"_a);
    nb::class_<Edge>(module, "Edge").def(nb::init<Numbers, Condition, Gauge>());
    nb::class_<Echo>(module, "Echo").def(nb::init<int, std::vector<int>>());
    nb::class_<Route>(module, "Route").def(nb::init<std::vector<int>, int, std::vector<Echo>>());
    nb::class_<Action>(module, "Action").def(nb::init<Effect, Numbers, Numbers, Numbers>()).SIR_FIELD(Action, routes);
    nb::class_<Event>(module, "Event").def(nb::init<Edge, Edge, std::vector<Action>, Numbers>());
    nb::class_<Checkpoint>(module, "Checkpoint").def(nb::init<>())
        .SIR_FIELD(Checkpoint, time).SIR_FIELD(Checkpoint, state).SIR_FIELD(Checkpoint, tallies)
        .SIR_FIELD(Checkpoint, on_since).SIR_FIELD(Checkpoint, times_triggered).SIR_FIELD(Checkpoint, time_triggered);
    nb::class_<Job>(module, "Job").def(nb::init<>())
        .SIR_FIELD(Job, program).SIR_FIELD(Job, size).SIR_FIELD(Job, method).SIR_FIELD(Job, start)
        .SIR_FIELD(Job, parameters).SIR_FIELD(Job, events).SIR_FIELD(Job, monitors).SIR_FIELD(Job, population)
        .SIR_FIELD(Job, dt).SIR_FIELD(Job, rtol).SIR_FIELD(Job, max_steps).SIR_FIELD(Job, seed).SIR_FIELD(Job, run)
        .SIR_FIELD(Job, watch_from).SIR_FIELD(Job, grid_origin).SIR_FIELD(Job, populations)
        .SIR_FIELD(Job, allow_unstable).SIR_FIELD(Job, halving).SIR_FIELD(Job, with_parameters)
        .SIR_FIELD(Job, unsampled)
        .SIR_FIELD(Job, with_checkpoint).def("chain", &Job::chain);
    nb::class_<Foresight>(module, "Foresight").def(nb::init<const Job&, const std::vector<int>&>())
        .SIR_FIELD(Foresight, times).SIR_FIELD(Foresight, values);
}

void bind_results(nb::module_& module) {
    nb::enum_<Status>(module, "Status")
        .SIR_VALUE(Status, ok).SIR_VALUE(Status, unstable).SIR_VALUE(Status, unfinished);
    nb::class_<Readings>(module, "Readings")
        .SIR_FIELD(Readings, peak).SIR_FIELD(Readings, peak_time).SIR_FIELD(Readings, rising)
        .SIR_FIELD(Readings, first_above).SIR_FIELD(Readings, last_above).SIR_FIELD(Readings, time_above);
    nb::class_<Outcomes>(module, "Outcomes")
        .SIR_FIELD(Outcomes, status).SIR_FIELD(Outcomes, answered).SIR_FIELD(Outcomes, end_time)
        .SIR_FIELD(Outcomes, steps).SIR_FIELD(Outcomes, unstable_time).SIR_FIELD(Outcomes, infection_rising)
        .SIR_FIELD(Outcomes, gap).SIR_FIELD(Outcomes, monitors).SIR_FIELD(Outcomes, state)
        .SIR_FIELD(Outcomes, tallies).SIR_FIELD(Outcomes, parameters).SIR_FIELD(Outcomes, on_since)
        .SIR_FIELD(Outcomes, times_triggered).SIR_FIELD(Outcomes, time_triggered).SIR_FIELD(Outcomes, restless);
    nb::class_<Samples>(module, "Samples")
        .SIR_FIELD(Samples, row).SIR_FIELD(Samples, time).SIR_FIELD(Samples, state).SIR_FIELD(Samples, tallies)
        .SIR_FIELD(Samples, increments).SIR_FIELD(Samples, parameters);
}
// clang-format on

// Workers that let Python handle Ctrl-C and draw progress while they run without the GIL.
Workers attended(std::size_t threads, nb::handle progress) {
    return Workers(threads, [progress](double steps) {
        nb::gil_scoped_acquire acquire;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
        progress(steps);
    });
}

// Jobs are taken by value, so that another Python thread cannot change one that is running.
void bind_solvers(nb::module_& module) {
    module.def("instruction_sets", &instruction_sets);
    module.def("solve", [](Job job, const std::string& instruction_set, std::size_t threads, nb::callable progress) {
        nb::gil_scoped_release release;
        Workers workers = attended(threads, progress);
        return solve(job, instruction_set, workers);
    });
    const auto sample_job = [](Job job, std::optional<Job> past, std::vector<double> times, Numbers origin,
                               const std::string& instruction_set, std::size_t threads, nb::callable progress) {
        nb::gil_scoped_release release;
        Workers workers = attended(threads, progress);
        return sample(job, past ? &*past : nullptr, times, origin, instruction_set, workers);
    };
    module.def("sample", sample_job, "job"_a, "past"_a.none(), "times"_a, "origin"_a, "instruction_set"_a, "threads"_a,
               "progress"_a);
    const auto trace_job = [](Job job, std::optional<Job> past, Numbers every, std::size_t threads,
                              nb::callable progress, nb::callable emit) {
        nb::gil_scoped_release release;
        Workers workers = attended(threads, progress);
        return trace(job, past ? &*past : nullptr, every, workers, [&](Samples samples) {
            nb::gil_scoped_acquire acquire;
            emit(std::move(samples));
        });
    };
    module.def("trace", trace_job, "job"_a, "past"_a.none(), "every"_a, "threads"_a, "progress"_a, "emit"_a);
}

void bind_filter(nb::module_& module) {
    nb::class_<Summand>(module, "Summand").def(nb::init<int, int, int, double>());
    nb::class_<Count>(module, "Count").def(nb::init<int, int, double>());
    nb::class_<Counts>(module, "Counts").def(nb::init<std::vector<double>, std::vector<Summand>, std::vector<Count>>());
    nb::class_<Reporting>(module, "Reporting").def(nb::init<Numbers, Numbers, Numbers>());
    module.def("filter_counts", [](Job job, const Counts& counts, std::vector<Reporting> reporting, Numbers offsets,
                                   Numbers deviates, bool with_states, std::size_t threads, nb::callable progress) {
        nb::gil_scoped_release release;
        Workers workers = attended(threads, progress);
        Filtered found = filter(job, counts, reporting, offsets, deviates, with_states, workers);
        return std::make_tuple(found.means, found.variances, found.states);
    });
}

}  // namespace

NB_MODULE(_kernel, module) {
    nb::set_leak_warnings(false);  // module-level columns outlive the interpreter's clean-up
    module.def("keep_freed_memory", [] {
#ifdef __GLIBC__
        mallopt(M_MMAP_THRESHOLD, 16 << 20);
        mallopt(M_TRIM_THRESHOLD, 64 << 20);
#endif
    });
    bind_columns(module);
    bind_text(module);
    bind_program(module);
    bind_job(module);
    bind_results(module);
    bind_solvers(module);
    bind_filter(module);
}
