#ifndef SKETCHD_SERVER_SKETCH_POLYNOMIAL_HASH_H_
#define SKETCHD_SERVER_SKETCH_POLYNOMIAL_HASH_H_

#include <array>
#include <cstdint>

#include "server/base/random.h"

namespace sketchd::server {

// A random polynomial over the integers modulo the prime 2^61 - 1. Its values
// at any `kIndependence` distinct keys are independent and uniform.
template <int kIndependence>
class PolynomialHash {
 public:
  // How many low bits of a value are fair coins, to within 2^-61.
  static constexpr int kBits = 60;

  explicit PolynomialHash(Random random) {
    for (uint64_t& coefficient : coefficients_)
      coefficient = random.Below(kPrime);
  }

  // `key` is below 2^60.
  uint64_t operator()(uint64_t key) const {
    uint64_t value = 0;
    for (const uint64_t coefficient : coefficients_) {
      const __uint128_t wide =
          static_cast<__uint128_t>(value) * key + coefficient;
      value = (static_cast<uint64_t>(wide) & kPrime) +
              static_cast<uint64_t>(wide >> 61);
      if (value >= kPrime) value -= kPrime;
    }
    return value;
  }

 private:
  static constexpr uint64_t kPrime = (uint64_t{1} << 61) - 1;

  std::array<uint64_t, kIndependence> coefficients_{};
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_POLYNOMIAL_HASH_H_
