// Splits delimited UTF-8 text into columns. Everything unusual is left to the reader in Python.
#pragma once

#include "columns/columns.hpp"

namespace sir {

struct Split {
    std::vector<Texts> columns;
    Numbers lines;          // where each record starts
    std::size_t consumed;   // bytes
    std::size_t next_line;  // the number of the first line not consumed
};

// Reads LF or CRLF records of exactly `width` cells, quoted as in RFC 4180. Stops before the first record that is
// incomplete, blank, all empty, of another width, oddly quoted, or starts with '#'.
Split split_records(std::string_view text, char delimiter, std::size_t width, std::size_t first_line);

}  // namespace sir
