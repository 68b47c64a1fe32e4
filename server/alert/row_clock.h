#ifndef SKETCHD_SERVER_ALERT_ROW_CLOCK_H_
#define SKETCHD_SERVER_ALERT_ROW_CLOCK_H_

#include <cstdint>
#include <optional>

namespace sketchd::server {

inline constexpr double kDaySeconds = 86'400;

// When a row was taken.
struct RowTime {
  std::optional<double> unix_seconds;
  // Seconds since the stream's first row. It never falls.
  double elapsed = 0;
  // Whether rows had stopped coming before this one.
  bool after_silence = false;
};

// Follows the times of a stream's rows. It is a record.
class RowClock {
 public:
  RowTime Advance(std::optional<int64_t> unix_nanos);

 private:
  double has_last_ = 0;
  double last_ = 0;
  double elapsed_ = 0;
  double usual_step_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_ROW_CLOCK_H_
