#include "columns/printing.hpp"

#include "columns/digits.hpp"

namespace sir {
namespace {

constexpr std::size_t kRowsPerPiece = 2048;
constexpr std::size_t kEscapeWidth = 6;  // \u001b

char* write(char* out, std::string_view text) {
    if (text.size() == 1) return *out = text[0], out + 1;  // most often a delimiter, not worth a call
    return std::copy(text.begin(), text.end(), out);
}

char* write_escape(char* out, unsigned char code) {
    out = write(out, "\\u00");
    *out++ = "0123456789abcdef"[code >> 4];
    *out++ = "0123456789abcdef"[code & 15];
    return out;
}

bool is_formula(std::string_view text) {
    if (text.empty() || std::string_view("=+-@\t\r").find(text[0]) == std::string_view::npos) return false;
    if (text[0] != '+' && text[0] != '-') return true;
    return text.find_first_not_of("0123456789.,eE%+-", 1) != std::string_view::npos || [&] {
        // A signed number is safe; a sum such as -1+2 is not. Only an exponent may hold a second sign.
        const std::size_t sign = text.find_first_of("+-", 1);
        return sign != std::string_view::npos &&
               ((text[sign - 1] | 0x20) != 'e' || text.find_first_of("+-", sign + 1) != std::string_view::npos);
    }();
}

char* write_json_text(char* out, std::string_view text) {
    if (text.empty()) return write(out, "null");
    *out++ = '"';
    for (char c : text) {
        const auto code = static_cast<unsigned char>(c);
        if (code < 0x20 || code == 0x7f) {
            out = write_escape(out, code);
            continue;
        }
        if (c == '"' || c == '\\') *out++ = '\\';
        *out++ = c;
    }
    *out++ = '"';
    return out;
}

char* write_text(char* out, std::string_view text, const Dialect& dialect) {
    if (dialect.json) return write_json_text(out, text);
    // A leading '#' is quoted so that the row is not read back as a comment.
    bool quoted = !text.empty() && text[0] == '#';
    for (char c : text) quoted |= c == dialect.delimiter || c == '"' || c == '\n' || c == '\r';
    if (quoted) *out++ = '"';
    if (dialect.guard_formulas && is_formula(text)) *out++ = '\'';
    for (std::size_t i = 0; i < text.size(); ++i) {
        const auto code = static_cast<unsigned char>(text[i]);
        if (dialect.show_controls && (code < 0x20 || code == 0x7f)) {
            out = write_escape(out, code);
        } else if (dialect.show_controls && code == 0xc2 && i + 1 < text.size() && (text[i + 1] & 0xe0) == 0x80) {
            out = write_escape(out, static_cast<unsigned char>(text[++i]));  // the C1 controls, in UTF-8
        } else {
            if (code == '"') *out++ = '"';
            *out++ = text[i];
        }
    }
    if (quoted) *out++ = '"';
    return out;
}

char* write_cell(char* out, const PrintedColumn& column, std::size_t row, const Dialect& dialect) {
    if (const Texts* texts = std::get_if<Texts>(&column.cells)) return write_text(out, (*texts)[row], dialect);
    const double value = std::get<Numbers>(column.cells)[row];
    if (!std::isfinite(value)) return dialect.json ? write(out, "null") : out;
    if (column.boolean) return write(out, value != 0 ? "true" : "false");
    if (column.digits < 0) return write_decimals(out, value, -1 - column.digits);
    return write_number(out, column.digits ? round_significant(value, column.digits) : value);
}

// A line is fixed text, with constant columns already printed into it, around the cells that vary.
struct Layout {
    std::vector<const PrintedColumn*> varying;
    std::vector<const double*> exact;  // for each varying column, its numbers if they print as they are
    std::vector<std::string> fixed{""};

    Layout(const std::vector<PrintedColumn>& columns, std::size_t rows, const Dialect& dialect) {
        for (const PrintedColumn& column : columns) {
            const std::size_t size = std::visit([](const auto& cells) { return cells.size(); }, column.cells);
            require_rows(size, rows);
            fixed.back() += column.prefix;
            if (size == 1) {
                const Texts* texts = std::get_if<Texts>(&column.cells);
                std::string cell(kNumberWidth + (texts ? kEscapeWidth * (*texts)[0].size() : 0), '\0');
                fixed.back().append(cell.data(), write_cell(cell.data(), column, 0, dialect));
            } else {
                const Numbers* numbers = std::get_if<Numbers>(&column.cells);
                varying.push_back(&column);
                exact.push_back(numbers && !column.digits && !column.boolean ? numbers->begin() : nullptr);
                fixed.emplace_back();
            }
        }
        fixed.back() += dialect.line_end;
    }
};

std::string_view print_piece(const Layout& layout, std::size_t first, std::size_t last, const Dialect& dialect,
                             std::string& buffer) {
    std::size_t room = 0;
    for (const std::string& text : layout.fixed) room += text.size() * (last - first);
    for (const PrintedColumn* column : layout.varying) {
        room += kNumberWidth * (last - first);
        if (const Texts* texts = std::get_if<Texts>(&column->cells))
            for (std::size_t row = first; row < last; ++row) room += kEscapeWidth * (*texts)[row].size();
    }
    if (buffer.size() < room) buffer.resize(room);

    char* out = buffer.data();
    std::vector<std::string_view> above(layout.varying.size());  // a grid's slow axes repeat the row before
    for (std::size_t row = first; row < last; ++row) {
        for (std::size_t i = 0; i < layout.varying.size(); ++i) {
            char* const cell = write(out, layout.fixed[i]);
            const double* exact = layout.exact[i];
            if (!exact || !std::isfinite(exact[row]))
                out = write_cell(cell, *layout.varying[i], row, dialect);
            else if (row > first && exact[row] == exact[row - 1])
                out = write(cell, above[i]);
            else
                out = write_number(cell, exact[row]);
            above[i] = {cell, static_cast<std::size_t>(out - cell)};
        }
        out = write(out, layout.fixed.back());
    }
    return {buffer.data(), static_cast<std::size_t>(out - buffer.data())};
}

}  // namespace

std::vector<std::string_view> Printer::print(const std::vector<PrintedColumn>& columns, std::size_t rows,
                                             const Dialect& dialect, Workers& workers) {
    const Layout layout(columns, rows, dialect);
    std::vector<std::string_view> pieces((rows + kRowsPerPiece - 1) / kRowsPerPiece);
    if (buffers_.size() < pieces.size()) buffers_.resize(pieces.size());
    workers.for_each(pieces.size(), [&](std::size_t piece) {
        const std::size_t first = piece * kRowsPerPiece;
        pieces[piece] = print_piece(layout, first, std::min(rows, first + kRowsPerPiece), dialect, buffers_[piece]);
    });
    return pieces;
}

}  // namespace sir
