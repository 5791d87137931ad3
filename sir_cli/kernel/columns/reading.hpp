// Reads a decimal number as the nearest double, whatever the locale and the C++ library.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <optional>
#include <string>
#include <string_view>

namespace sir {

// Each of these is exact.
inline constexpr double kPowersOfTen[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                          1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

#ifdef SIR_HAS_FROM_CHARS

// Nothing unless all of `text` is a number that neither overflows nor underflows to zero.
inline std::optional<double> read_number(std::string_view text) {
    double value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    if (error != std::errc{} || end != text.data() + text.size() || !std::isfinite(value)) return std::nullopt;
    return value;
}

#else

inline bool take_char(std::string_view& text, char wanted) {
    if (text.empty() || text.front() != wanted) return false;
    text.remove_prefix(1);
    return true;
}

// Appends the leading digits to `number`, which stops growing once it is too large to be exact.
inline std::string_view take_digits(std::string_view& text, std::int64_t& number) {
    std::size_t count = 0;
    for (; count < text.size() && text[count] >= '0' && text[count] <= '9'; ++count)
        number = std::min(number * 10 + (text[count] - '0'), std::int64_t{1} << 53);
    const std::string_view digits = text.substr(0, count);
    text.remove_prefix(count);
    return digits;
}

// The same, for a library without from_chars for doubles, such as libc++ before 20.
inline std::optional<double> read_number(std::string_view text) {
    std::int64_t number = 0, exponent = 0;
    const double sign = take_char(text, '-') ? -1 : 1;
    const std::string_view whole = take_digits(text, number);
    const std::string_view fraction = take_char(text, '.') ? take_digits(text, number) : "";
    if (take_char(text, 'e') || take_char(text, 'E')) {
        const bool negative = !take_char(text, '+') && take_char(text, '-');
        if (take_digits(text, exponent).empty()) return std::nullopt;
        if (negative) exponent = -exponent;
    }
    if (!text.empty() || (whole.empty() && fraction.empty())) return std::nullopt;
    if (number == 0) return sign * 0.0;
    exponent -= static_cast<std::int64_t>(fraction.size());

    // One operation on two exact numbers rounds correctly.
    if (number < std::int64_t{1} << 53 && std::abs(exponent) <= 22) {
        const double exact = sign * static_cast<double>(number), scale = kPowersOfTen[std::abs(exponent)];
        return exponent < 0 ? exact / scale : exact * scale;
    }
    // strtod expects the locale's decimal mark, so it is given none.
    const std::string plain = std::string(whole).append(fraction) + 'e' + std::to_string(exponent);
    const double size = std::strtod(plain.c_str(), nullptr);
    if (size == 0 || !std::isfinite(size)) return std::nullopt;
    return sign * size;
}

#endif

}  // namespace sir
