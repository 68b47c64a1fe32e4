#ifndef SKETCHD_SERVER_BASE_RANDOM_H_
#define SKETCHD_SERVER_BASE_RANDOM_H_

#include <cstdint>

namespace sketchd::server {

// SplitMix64. It is defined here, and not taken from <random>, because a seed
// must give the same sketch with every standard library, and the generator's
// whole state must be one saved number.
class Random {
 public:
  explicit Random(uint64_t state) : state_(state) {}

  // One of many unrelated generators that follow from one seed.
  static Random For(uint64_t seed, uint64_t purpose) {
    return Random(Mix(Mix(seed + kStep) ^ purpose));
  }

  uint64_t Bits() { return Mix(state_ += kStep); }

  // 1 or -1.
  double Sign() { return (Bits() & 1) != 0 ? 1 : -1; }

  // Uniform on (0, 1].
  double Unit() { return static_cast<double>((Bits() >> 11) + 1) * 0x1p-53; }

  // Uniform on [0, bound), to within bound / 2^64.
  uint64_t Below(uint64_t bound) { return Bits() % bound; }

  uint64_t state() const { return state_; }

 private:
  static constexpr uint64_t kStep = 0x9e3779b97f4a7c15;

  static uint64_t Mix(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
    x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
    return x ^ (x >> 31);
  }

  uint64_t state_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_RANDOM_H_
