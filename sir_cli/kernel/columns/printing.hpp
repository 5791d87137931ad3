// Turns columns into lines of delimited text or JSON.
#pragma once

#include <variant>

#include "columns/columns.hpp"
#include "runs/workers.hpp"

namespace sir {

struct PrintedColumn {
    std::variant<Numbers, Texts> cells;
    std::string prefix;  // a delimiter, or a JSON key
    int digits;          // significant digits; 0 keeps numbers exact, and -1 - n gives n digits after the point
    bool boolean;        // numbers print as true and false
};

struct Dialect {
    bool json;
    char delimiter;
    bool guard_formulas;
    bool show_controls;  // for terminals, which would obey control characters
    std::string line_end;
};

class Printer {
  public:
    // The text of the rows in pieces, valid until the next call.
    std::vector<std::string_view> print(const std::vector<PrintedColumn>& columns, std::size_t rows,
                                        const Dialect& dialect, Workers& workers);

  private:
    std::vector<std::string> buffers_;  // kept between calls, since fresh pages cost as much as the formatting
};

}  // namespace sir
