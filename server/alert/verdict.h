#ifndef SKETCHD_SERVER_ALERT_VERDICT_H_
#define SKETCHD_SERVER_ALERT_VERDICT_H_

#include <cmath>
#include <cstdint>
#include <optional>
#include <vector>

#include "client/common/wire.h"
#include "server/model/model.h"

namespace sketchd::server {

struct AlertOptions {
  double false_alarm_rate = kDefaultFalseAlarmRate;
  double min_deviation = 0;
  double accept_after_seconds = kDefaultAcceptAfterSeconds;
  std::vector<Index> muted;  // Columns, rising.
};

// These two are TopColumn.Kind and Incident.Ending in rows.proto, with the same
// numbers.
enum class FaultKind : uint8_t {
  kUnknown,
  kFarOut,
  kSuddenChange,
  kBrokenRelation,
  kShift,
  kOffSeason,
  kStuck,
  kMissedJob
};
enum class Ending : uint8_t {
  kNone,
  kRecovered,
  kAccepted,
  kSilent,
  kQuietened
};

// A column's part in a row's score, as TopColumn in rows.proto defines it.
struct Cause {
  Index column = 0;
  double observed = 0;
  double expected = 0;
  double share = 0;
  FaultKind kind = FaultKind::kUnknown;
};

inline constexpr Index kMaxCauses = kMaxTopColumns;

// Where a column's value should lie; NaN if that is not known.
struct ValueRange {
  static constexpr double kDeviations = 3;

  static ValueRange Around(double center, double deviation) {
    return {center - kDeviations * deviation, center + kDeviations * deviation};
  }

  double low = NAN;
  double high = NAN;
};

// What has become of the columns that earlier flags were blamed on.
struct Aftermath {
  bool holds = false;  // One of them has not been back for long enough.
  bool away = false;   // One of them is away in this row.
  Ending ending = Ending::kNone;  // They are no longer followed, and why.
};

// All that is said of one row. RowScore in rows.proto explains the parts.
struct Verdict {
  std::optional<Scores> scores;   // Absent while there is no model.
  std::optional<double> p_value;  // Absent while there is no calibration.
  double threshold = 0;           // Set along with the p-value.
  std::vector<Cause> causes;
  // Of `scores`, only the combined one is set, by a warm start.
  bool lacks_model = false;
  uint64_t model_rows = 0;
  uint64_t rows_needed = 0;
  uint64_t incident = 0;
  uint32_t missing_values = 0;
  Aftermath aftermath;
  Ending incident_ending = Ending::kNone;

  bool flagged() const { return !causes.empty(); }
  bool abnormal() const { return flagged() || aftermath.away; }
};

// A row's place in a stream.
struct Moment {
  uint64_t row = 0;
  std::optional<int64_t> unix_nanos;
  int64_t received_unix_seconds = 0;  // By the server's clock; 0 if unknown.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_VERDICT_H_
