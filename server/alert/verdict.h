#ifndef SKETCHD_SERVER_ALERT_VERDICT_H_
#define SKETCHD_SERVER_ALERT_VERDICT_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "client/common/wire.h"
#include "server/model/model.h"

namespace sketchd::server {

struct AlertOptions {
  double false_alarm_rate = kDefaultFalseAlarmRate;
  double min_deviation = 0;
};

// A column's part in a row's score, as TopColumn in rows.proto defines it.
struct Cause {
  Index column = 0;
  double observed = 0;
  double expected = 0;
  double share = 0;
};

inline constexpr Index kMaxCauses = 5;

// All that is said of one row. RowScore in rows.proto explains the parts.
struct Verdict {
  std::optional<Scores> scores;   // Absent while there is no model.
  std::optional<double> p_value;  // Absent while there is no calibration.
  double threshold = 0;           // Set along with the p-value.
  std::vector<Cause> causes;
  uint64_t model_rows = 0;
  uint64_t rows_needed = 0;
  uint64_t incident = 0;
  uint32_t missing_values = 0;

  bool flagged() const { return !causes.empty(); }
};

// A row's place in a stream.
struct Moment {
  uint64_t row = 0;
  std::optional<int64_t> unix_nanos;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_VERDICT_H_
