#ifndef SKETCHD_SERVER_LINALG_TYPES_H_
#define SKETCHD_SERVER_LINALG_TYPES_H_

#include <cstddef>
#include <vector>

namespace sketchd::server {

// Counts and positions of rows and columns; the same type as Eigen::Index.
using Index = std::ptrdiff_t;

// A run of rows or of columns.
struct Range {
  Index first = 0;
  Index size = 0;
};

// The fewest runs of about equal size, none above `longest`, that cover
// `count`.
inline std::vector<Range> CutEvenly(Index count, Index longest) {
  const Index pieces = (count + longest - 1) / longest;
  std::vector<Range> runs(pieces);
  for (Index i = 0; i < pieces; ++i) {
    runs[i].first = i * count / pieces;
    runs[i].size = (i + 1) * count / pieces - runs[i].first;
  }
  return runs;
}

enum class Precision { kFloat32, kFloat64 };

template <typename T>
inline constexpr Precision kPrecisionOf = sizeof(T) == 4 ? Precision::kFloat32
                                                         : Precision::kFloat64;

// Calls `body` with a zero of the C++ type that `precision` stands for.
template <typename Body>
decltype(auto) WithScalar(Precision precision, Body body) {
  return precision == Precision::kFloat32 ? body(0.0F) : body(0.0);
}

constexpr Index BytesPerValue(Precision precision) {
  return precision == Precision::kFloat32 ? 4 : 8;
}

// Values are kept within these magnitudes, which leaves room to sum them, and
// to square them in float64, over any number of rows.
constexpr double LargestValue(Precision precision) {
  return precision == Precision::kFloat32 ? 1e30 : 1e100;
}
constexpr double SmallestValue(Precision precision) {
  return 1 / LargestValue(precision);
}

// The share of the top energy below which a direction may be the rounding of
// rows that have been rotated so many times. In float64, the solver's error is
// larger.
constexpr double RoundingEnergy(Precision precision, double rotations = 0) {
  return precision == Precision::kFloat32 ? 1e-10 + 4e-14 * rotations : 0;
}

// A smaller sum of squares counts as zero: dividing by it could overflow.
inline constexpr double kSmallestEnergy = 1e-280;

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_TYPES_H_
