// The made-up hosts of the quickstart's demos.

#ifndef SKETCHD_TESTS_COMPATIBILITY_EXAMPLES_GENERATED_HOST_H_
#define SKETCHD_TESTS_COMPATIBILITY_EXAMPLES_GENERATED_HOST_H_

#include <array>
#include <cmath>
#include <numbers>
#include <random>

namespace demo {

enum Metric { kRequests, kCpu, kLatency, kMemory, kNetwork, kDisk, kMetrics };
using Readings = std::array<double, kMetrics>;

inline constexpr std::array<const char*, kMetrics> kNames = {
    "requests",     "cpu",           "latency_ms",
    "memory_bytes", "network_bytes", "disk_iops"};
inline constexpr Readings kNoise = {20, 1, 0.6, 9e7, 2e5, 8};

// What drives every host at one moment, in a day of 1,440 rows.
class Demand {
 public:
  Demand(int row, std::normal_distribution<double>& noise,
         std::mt19937& random) {
    const double day = 2 * std::numbers::pi * row / (24 * 60);
    load_ = 1 - 0.6 * std::cos(day) + 0.05 * noise(random);
    batch_jobs_ = 1 + 0.3 * std::sin(6 * day) + 0.03 * noise(random);
  }

  // A healthy host's readings, before noise.
  Readings On(int host) const {
    const double share = load_ * (0.8 + 0.01 * host);
    return {900 * share,     5 + 35 * share + 4 * batch_jobs_,
            20 + 14 * share, 4e9 + 3e9 * share,
            7e6 * share,     300 * batch_jobs_};
  }

 private:
  double load_;
  double batch_jobs_;
};

}  // namespace demo

#endif  // SKETCHD_TESTS_COMPATIBILITY_EXAMPLES_GENERATED_HOST_H_
