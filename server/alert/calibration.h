#ifndef SKETCHD_SERVER_ALERT_CALIBRATION_H_
#define SKETCHD_SERVER_ALERT_CALIBRATION_H_

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/state.h"

namespace sketchd::server {

// How often normal rows score at least so much. Calibration in model.proto
// gives the formula.
struct Calibration {
  std::vector<double> scores;    // Rising; the tail begins at the last.
  std::vector<double> p_values;  // One for each, falling.
  double tail_scale = 1;
  double tail_shape = 1;
  uint64_t rows = 0;  // How many scores it was learnt from.

  double PValue(double score) const;

  // The score whose p-value is `rate`.
  double Threshold(double rate) const;

  void Save(const StateWriter& writer) const;
  static absl::StatusOr<Calibration> Load(const StateReader& reader);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_CALIBRATION_H_
