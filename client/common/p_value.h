#ifndef SKETCHD_CLIENT_COMMON_P_VALUE_H_
#define SKETCHD_CLIENT_COMMON_P_VALUE_H_

#include <algorithm>
#include <cmath>
#include <span>

namespace sketchd {

// The formula of Calibration in model.proto.
inline double CalibratedPValue(std::span<const double> scores,
                               std::span<const double> p_values,
                               double tail_scale, double tail_shape,
                               double score) {
  constexpr double kMinPValue = 1e-300;
  const size_t at =
      std::lower_bound(scores.begin(), scores.end(), score) - scores.begin();
  if (at == 0) return 1;
  if (at < scores.size()) {
    return std::lerp(p_values[at - 1], p_values[at],
                     (score - scores[at - 1]) / (scores[at] - scores[at - 1]));
  }
  const double excess = (score - scores.back()) / tail_scale;
  return std::max(
      kMinPValue,
      p_values.back() * std::pow(1 + excess / tail_shape, -tail_shape));
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_P_VALUE_H_
