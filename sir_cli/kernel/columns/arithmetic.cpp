#include "columns/arithmetic.hpp"

namespace sir {
namespace {

template <class Function>
UnaryOperation unary(const char* name, Function function) {
    return {name, [function](const Numbers& a) { return a.map(function); }};
}

template <class Function>
BinaryOperation binary(const char* name, Function function, const char* reflected = nullptr) {
    return {name, [function](const Numbers& a, const Numbers& b) { return a.zip(b, function); }, reflected};
}

}  // namespace

std::vector<UnaryOperation> unary_operations() {
    return {
        unary("__neg__", [](double a) { return -a; }),
        unary("__abs__", [](double a) { return std::abs(a); }),
        unary("__invert__", [](double a) { return a == 0 ? 1.0 : 0.0; }),
        unary("missing", [](double a) { return std::isnan(a) ? 1.0 : 0.0; }),
        unary("floor", [](double a) { return std::floor(a); }),
        unary("sqrt", [](double a) { return std::sqrt(a); }),
        unary("exp", [](double a) { return std::exp(a); }),
        unary("expm1", [](double a) { return std::expm1(a); }),
        unary("log", [](double a) { return std::log(a); }),
        unary("log1p", [](double a) { return std::log1p(a); }),
        unary("sin", [](double a) { return std::sin(a); }),
        unary("cos", [](double a) { return std::cos(a); }),
    };
}

std::vector<BinaryOperation> binary_operations() {
    return {
        binary("__add__", std::plus<double>(), "__radd__"),
        binary("__sub__", std::minus<double>(), "__rsub__"),
        binary("__mul__", std::multiplies<double>(), "__rmul__"),
        binary("__truediv__", std::divides<double>(), "__rtruediv__"),
        binary(
            "__pow__", [](double a, double b) { return std::pow(a, b); }, "__rpow__"),
        binary("__mod__", modulo),
        binary("running_steps", running_steps),
        binary("__lt__", [](double a, double b) { return a < b ? 1.0 : 0.0; }),
        binary("__le__", [](double a, double b) { return a <= b ? 1.0 : 0.0; }),
        binary("__gt__", [](double a, double b) { return a > b ? 1.0 : 0.0; }),
        binary("__ge__", [](double a, double b) { return a >= b ? 1.0 : 0.0; }),
        binary("equals", [](double a, double b) { return a == b ? 1.0 : 0.0; }),
        binary("__and__", [](double a, double b) { return a != 0 && b != 0 ? 1.0 : 0.0; }),
        binary("__or__", [](double a, double b) { return a != 0 || b != 0 ? 1.0 : 0.0; }),
        binary("minimum", [](double a, double b) { return b < a ? b : a; }),
        binary("maximum", [](double a, double b) { return b > a ? b : a; }),
        binary("fill", [](double a, double b) { return std::isnan(a) ? b : a; }),
    };
}

}  // namespace sir
