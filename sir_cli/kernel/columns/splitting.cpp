#include "columns/splitting.hpp"

#include <algorithm>
#include <stdexcept>

namespace sir {
namespace {

struct Cursor {
    char* at;
    char* end;
    std::size_t line;

    // Removes the quotes in place. False when the closing quote has not arrived.
    bool quoted_cell(std::string_view& cell) {
        char* const start = ++at;
        for (char* out = start; at != end; *out++ = *at++) {
            if (*at == '\n') ++line;
            if (*at != '"') continue;
            if (++at == end) break;
            if (*at == '"') continue;
            cell = {start, static_cast<std::size_t>(out - start)};
            return true;
        }
        return false;
    }

    bool record(char delimiter, std::vector<std::string_view>& cells) {
        if (at == end || *at == '#') return false;
        bool filled = false;
        for (std::size_t i = 0; i < cells.size(); ++i) {
            if (at != end && *at == '"') {
                if (!quoted_cell(cells[i])) return false;
            } else {
                const char* const start = at;
                while (at != end && *at != delimiter && *at != '\n' && *at != '\r') ++at;
                cells[i] = {start, static_cast<std::size_t>(at - start)};
            }
            filled = filled || cells[i].find_first_not_of(" \t") != std::string_view::npos;
            const bool last = i + 1 == cells.size();
            if (last && at != end && *at == '\r') ++at;
            if (at == end || *at++ != (last ? '\n' : delimiter)) return false;
        }
        ++line;
        return filled;
    }
};

}  // namespace

Split split_records(std::string_view text, char delimiter, std::size_t width, std::size_t first_line) {
    if (width == 0) throw std::invalid_argument("a record needs a cell");
    const auto storage = std::make_shared<std::string>(text);
    Cursor done{storage->data(), storage->data() + storage->size(), first_line};
    const auto line_ends = static_cast<std::size_t>(std::count(text.begin(), text.end(), '\n'));
    std::vector<std::vector<std::string_view>> columns(width);
    for (auto& column : columns) column.reserve(std::min(line_ends, text.size() / width));
    std::vector<std::string_view> cells(width);
    Doubles lines;
    for (Cursor cursor = done; cursor.record(delimiter, cells); done = cursor) {
        lines.push_back(static_cast<double>(done.line));
        for (std::size_t i = 0; i < width; ++i) columns[i].push_back(cells[i]);
    }
    Split split{{}, Numbers(std::move(lines)), static_cast<std::size_t>(done.at - storage->data()), done.line};
    for (auto& column : columns) split.columns.emplace_back(storage, std::move(column));
    return split;
}

}  // namespace sir
