// Writes a number in the fewest digits that read back exactly, laid out as Python's repr does but without ".0".
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace sir {

inline constexpr std::size_t kNumberWidth = 64;  // the room that `write_number` may scribble on

#if defined(__SIZEOF_INT128__) && defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define SIR_FAST_DIGITS
namespace digits {

__extension__ typedef unsigned __int128 Wide;

inline constexpr auto kPowersOfFive = [] {
    std::array<std::uint64_t, 22> powers{1};
    for (std::size_t i = 1; i < powers.size(); ++i) powers[i] = powers[i - 1] * 5;
    return powers;
}();

// Four decimal digits, one per byte in reading order.
inline constexpr auto kFourDigits = [] {
    std::array<std::uint32_t, 10000> table{};
    for (std::uint32_t i = 0; i < table.size(); ++i)
        table[i] = i / 1000 | i / 100 % 10 << 8 | i / 10 % 10 << 16 | i % 10 << 24;
    return table;
}();

inline std::uint64_t spread(std::uint32_t eight_digits) {
    return kFourDigits[eight_digits / 10000] | std::uint64_t{kFourDigits[eight_digits % 10000]} << 32;
}

// For a fraction from 1e-4 to 1e15 that is no power of two. In that range value * 10^places is exact in 128 bits, and
// `places` can be chosen so that neighbouring doubles lie between 1 and 10 apart. The shortest form is then the one
// multiple of ten within half that gap, if there is one, and otherwise the nearest whole number.
inline char* write_fraction(char* out, std::uint64_t significand, int exponent) {
    const int places = -(exponent * 78913 >> 18), shift = -exponent - places;
    const std::uint64_t gap = kPowersOfFive[places], unit = std::uint64_t{1} << shift;
    const Wide scaled = Wide{significand} * gap;
    const auto whole = static_cast<std::uint64_t>(scaled >> shift),
               rest = static_cast<std::uint64_t>(scaled) & (unit - 1);
    const std::uint64_t last = whole % 10, above_ten = last << shift | rest;
    const std::uint64_t down = 2 * above_ten < gap, up = 2 * (10 * unit - above_ten) < gap;
    const std::uint64_t nearest = whole + (2 * rest + (whole & 1) > unit), round = whole - last + 10 * up;
    const std::uint64_t number = nearest ^ ((nearest ^ round) & (0 - (down | up)));  // a branch would be a coin toss

    // Padded to 17 digits: the first, and 16 more in one wide word.
    constexpr std::uint64_t kZeros = 0x3030303030303030, kEight = 100'000'000;
    const bool short_by_one = number < kEight * kEight;
    const std::uint64_t padded = number * (1 + 9 * short_by_one), upper = padded / kEight;
    const std::uint64_t first = padded / (kEight * kEight);
    const std::uint64_t high = spread(std::uint32_t(upper - first * kEight));
    const std::uint64_t low = spread(std::uint32_t(padded - upper * kEight));
    const Wide others = Wide{kZeros | low} << 64 | (kZeros | high);
    const int count = low ? 17 - __builtin_clzll(low) / 8 : high ? 9 - __builtin_clzll(high) / 8 : 1;
    const int before_point = 17 - places - short_by_one;
    if (before_point <= 0) {
        std::memcpy(out, "0.000000", 8);
        out += 2 - before_point;
    }
    *out = static_cast<char>('0' + first);
    std::memcpy(out + 1, &others, 16);
    if (before_point <= 0) return out + count;
    const Wide decimals = others >> 8 * (before_point - 1);
    out[before_point] = '.';
    std::memcpy(out + before_point + 1, &decimals, 16);
    return out + count + 1;
}

}  // namespace digits
#endif

// `value` must be finite.
inline char* write_number(char* out, double value) {
    const double size = std::abs(value);
    if (size < 1e15 && value == static_cast<double>(static_cast<std::int64_t>(value)))
        return std::to_chars(out, out + kNumberWidth, static_cast<std::int64_t>(value)).ptr;
#ifdef SIR_FAST_DIGITS
    // Several times faster than std::to_chars, and printing is most of the work in a long table.
    constexpr std::uint64_t kHiddenBit = std::uint64_t{1} << 52;
    std::uint64_t bits;
    std::memcpy(&bits, &size, sizeof bits);
    if (size >= 1e-4 && size < 1e15 && bits % kHiddenBit) {
        *out = '-';
        return digits::write_fraction(out + (value < 0), bits % kHiddenBit + kHiddenBit, int(bits >> 52) - 1075);
    }
#endif
    const auto format = size >= 1e-4 && size < 1e16 ? std::chars_format::fixed : std::chars_format::scientific;
    return std::to_chars(out, out + kNumberWidth, value, format).ptr;
}

// With zeros kept, as printf's %f does, but never as -0. From 1e16 on a double has no decimals to show.
inline char* write_decimals(char* out, double value, int decimals) {
    constexpr int kMostDecimals = 40;  // which, with 16 digits before them, fit the room
    if (std::abs(value) >= 1e16) return write_number(out, value);
    decimals = std::min(decimals, kMostDecimals);
    char* end = std::to_chars(out, out + kNumberWidth, value, std::chars_format::fixed, decimals).ptr;
    const bool is_zero = std::none_of(out, end, [](char c) { return c >= '1' && c <= '9'; });
    return is_zero && *out == '-' ? std::copy(out + 1, end, out) : end;
}

}  // namespace sir
