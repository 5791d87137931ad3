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

#include "columns.hpp"
#include "digits.hpp"
#include "printing.hpp"
#include "solve.hpp"
#include "splitting.hpp"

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

template <class Function>
void unary(nb::class_<Numbers>& numbers, const char* name, Function function) {
    numbers.def(name, [function](const Numbers& a) { return a.map(function); });
}

template <class Function>
void binary(nb::class_<Numbers>& numbers, const char* name, Function function, const char* reflected = nullptr) {
    numbers.def(name, [function](const Numbers& a, const Numbers& b) { return a.zip(b, function); });
    if (reflected)
        numbers.def(reflected, [function](const Numbers& a, const Numbers& b) { return b.zip(a, function); });
}

void bind_arithmetic(nb::class_<Numbers>& numbers) {
    binary(numbers, "__add__", std::plus<double>(), "__radd__");
    binary(numbers, "__sub__", std::minus<double>(), "__rsub__");
    binary(numbers, "__mul__", std::multiplies<double>(), "__rmul__");
    binary(numbers, "__truediv__", std::divides<double>(), "__rtruediv__");
    binary(
        numbers, "__pow__", [](double a, double b) { return std::pow(a, b); }, "__rpow__");
    binary(numbers, "__lt__", [](double a, double b) { return a < b ? 1.0 : 0.0; });
    binary(numbers, "__le__", [](double a, double b) { return a <= b ? 1.0 : 0.0; });
    binary(numbers, "__gt__", [](double a, double b) { return a > b ? 1.0 : 0.0; });
    binary(numbers, "__ge__", [](double a, double b) { return a >= b ? 1.0 : 0.0; });
    binary(numbers, "equals", [](double a, double b) { return a == b ? 1.0 : 0.0; });
    binary(numbers, "__and__", [](double a, double b) { return a != 0 && b != 0 ? 1.0 : 0.0; });
    binary(numbers, "__or__", [](double a, double b) { return a != 0 || b != 0 ? 1.0 : 0.0; });
    binary(numbers, "minimum", [](double a, double b) { return b < a ? b : a; });
    binary(numbers, "maximum", [](double a, double b) { return b > a ? b : a; });
    binary(numbers, "fill", [](double a, double b) { return std::isnan(a) ? b : a; });
    unary(numbers, "__neg__", [](double a) { return -a; });
    unary(numbers, "__abs__", [](double a) { return std::abs(a); });
    unary(numbers, "__invert__", [](double a) { return a == 0 ? 1.0 : 0.0; });
    unary(numbers, "missing", [](double a) { return std::isnan(a) ? 1.0 : 0.0; });
    unary(numbers, "floor", [](double a) { return std::floor(a); });
    unary(numbers, "sqrt", [](double a) { return std::sqrt(a); });
    unary(numbers, "exp", [](double a) { return std::exp(a); });
    unary(numbers, "expm1", [](double a) { return std::expm1(a); });
    unary(numbers, "log", [](double a) { return std::log(a); });
    unary(numbers, "log1p", [](double a) { return std::log1p(a); });
    unary(numbers, "sin", [](double a) { return std::sin(a); });
    unary(numbers, "cos", [](double a) { return std::cos(a); });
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
        .def("__len__", &Numbers::size)
        .def("__bool__", [](const Numbers&) -> bool { throw nb::type_error("ask a column for any() or len()"); })
        .def("__getitem__", &cell_at<Numbers>)
        .def("__iter__", [](const Numbers& a) { return nb::iter(to_list(a)); })
        .def("tobytes", [](const Numbers& a) { return nb::bytes(a.begin(), a.size() * sizeof(double)); })
        .def("any", &Numbers::any)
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

void bind_job(nb::module_& module) {
    nb::class_<Instruction>(module, "Instruction")
        .def("__init__", [](Instruction* self, int op, int out, int a, int b) {
            if (op < 0 || op > int(Op::cos)) throw nb::value_error("no such operation");
            new (self) Instruction{Op(op), out, a, b};
        });
    nb::class_<Flow>(module, "Flow").def(nb::init<int, int, int, bool>());
    nb::class_<Change>(module, "Change").def(nb::init<Numbers, Numbers, Numbers, Numbers>());
    nb::class_<Program>(module, "Program")
        .def(nb::init<int, int, int, std::vector<double>, std::vector<Instruction>, std::vector<Instruction>,
                      std::vector<Flow>, std::vector<int>, std::vector<int>, bool, bool>(),
             "compartments"_a, "parameters"_a, "slots"_a, "constants"_a, "setup"_a, "step"_a, "flows"_a, "infected"_a,
             "ill"_a, "uses_time"_a, "is_sir"_a);
    nb::class_<Job>(module, "Job")
        .def("__init__",
             [](Job* self, const Program& program, std::size_t size, int method) {
                 if (method < 0 || method > int(Method::gillespie)) throw nb::value_error("no such method");
                 Job* job = new (self) Job;
                 job->program = program, job->size = size, job->method = Method(method);
             })
        .def_ro("size", &Job::size)
#define SIR_FIELD(name) .def_rw(#name, &Job::name, nb::rv_policy::copy)
            SIR_FIELD(initial) SIR_FIELD(parameters) SIR_FIELD(changes) SIR_FIELD(population) SIR_FIELD(dt)
                SIR_FIELD(rtol) SIR_FIELD(max_steps) SIR_FIELD(seed) SIR_FIELD(run) SIR_FIELD(days)
                    SIR_FIELD(until_infected) SIR_FIELD(stable_change) SIR_FIELD(theta) SIR_FIELD(beds) SIR_FIELD(start)
                        SIR_FIELD(allow_unstable) SIR_FIELD(stop_when_exceeded) SIR_FIELD(stop_after_peak)
                            SIR_FIELD(stop_when_extinct) SIR_FIELD(halving);
#undef SIR_FIELD
}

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
    module.def("trace", [](Job job, Numbers every, std::vector<double> times, bool with_parameters, std::size_t threads,
                           nb::callable progress, nb::callable emit) {
        nb::gil_scoped_release release;
        Workers workers = attended(threads, progress);
        return trace(job, {every, std::move(times), with_parameters}, workers, [&](std::vector<Numbers> columns) {
            nb::gil_scoped_acquire acquire;
            emit(std::move(columns));
        });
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
    bind_job(module);
    bind_solvers(module);
}
