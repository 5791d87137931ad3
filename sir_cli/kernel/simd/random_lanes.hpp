// A random stream in each lane, which gives the numbers that a Random would.
#pragma once

#include <cstring>

#include "simd/lanes.hpp"
#include "steppers/random.hpp"

namespace sir {
namespace {

template <class Isa, int kParts>
class RandomLanes {
    using V = Pack<Isa, kParts>;
    using Native = typename Isa::Native;
    using Words = typename Isa::Words;

  public:
    Random get(int lane) const {
        const Words* words = state_[lane / V::kWidth];
        const int i = lane % V::kWidth;
        return Random({words[0][i], words[1][i], words[2][i], words[3][i]});
    }

    void put(int lane, const Random& random) {
        for (int word = 0; word < 4; ++word) state_[lane / V::kWidth][word][lane % V::kWidth] = random.state[word];
    }

    V uniform() {
        V result;
        for (int i = 0; i < kParts; ++i) result.part[i] = to_unit(bits(i));
        return result;
    }

    // The few lanes that miss the ziggurat's rectangles draw again, one by one, from where they were `before`.
    V exponential(const RandomLanes& before) {
        V x, limit;
        for (int i = 0; i < kParts; ++i) {
            const Words draw = bits(i), layer = draw & (Random::kLayers - 1);
            std::uint64_t layers[V::kWidth];
            std::memcpy(layers, &layer, sizeof layers);
            __asm__("" : "+m"(layers));  // reading them back from memory beats picking them out of the register
            Native edge;
            Isa::look_up(Random::kEdges.data(), layers, edge, limit.part[i]);
            x.part[i] = to_unit(draw) * edge;
        }
        for_each_lane(alarms(if_greater(limit, x, 1.0, -1.0)), [&](int lane) {
            Random one = before.get(lane);
            set(x, lane, one.exponential());
            put(lane, one);
        });
        return x;
    }

  private:
    Words bits(int part) {
        Words result;
        Random::step(state_[part], result);
        return result;
    }

    // Under the exponent of 2^52, the bits of a double are a whole number.
    static Native to_unit(Words draw) { return (Native(draw >> 12 | 0x4330000000000000) - (0x1p52 - 0.5)) * 0x1p-52; }

    alignas(sizeof(Words)) Words state_[kParts][4] = {};
};

}  // namespace
}  // namespace sir
