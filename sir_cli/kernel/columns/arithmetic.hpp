// What Python can do to every entry of a column. These loops are optimised fully, which the bindings are not.
#pragma once

#include <functional>

#include "columns/columns.hpp"

namespace sir {

struct UnaryOperation {
    const char* name;
    std::function<Numbers(const Numbers&)> apply;
};

struct BinaryOperation {
    const char* name;
    std::function<Numbers(const Numbers&, const Numbers&)> apply;
    const char* reflected;  // the name with the operands swapped, if it has one
};

std::vector<UnaryOperation> unary_operations();
std::vector<BinaryOperation> binary_operations();

}  // namespace sir
