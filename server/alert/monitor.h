#ifndef SKETCHD_SERVER_ALERT_MONITOR_H_
#define SKETCHD_SERVER_ALERT_MONITOR_H_

#include <cstdint>
#include <optional>

#include "absl/status/status.h"
#include "server/alert/detectors.h"
#include "server/alert/recent_rows.h"
#include "server/alert/row_clock.h"
#include "server/alert/row_scorer.h"
#include "server/alert/running_calibration.h"
#include "server/linalg/row_batch.h"

namespace sketchd::server {

// Judges the rows of a time series in order, and learns from each. It needs
// nothing of the stream's sketch. A copy carries on independently. Not
// thread-safe.
class Monitor {
 public:
  // Its time and memory grow with the width, however sparse the rows are.
  static constexpr Index kMaxWidth = RecentRows::kMaxWidth;

  Monitor(const AlertOptions& options, Index width);
  // The most that bytes() can be.
  static Index MaxBytes(Index width);

  // Takes the next row. Once it has a threshold, it completes `verdict`, whose
  // scores are set, and returns true. With a null verdict it only learns.
  bool Add(const RowBatch& rows, Index row, std::optional<int64_t> unix_nanos,
           Verdict* verdict);

  // The score from which the next row is flagged, once there is one.
  std::optional<double> threshold() const;

  // Prepares to judge the rows that it has learnt, from the first.
  void Rewind();
  // Stops holding an incident open.
  void Acquit();
  // The same, but what is still wrong may open another.
  void Reopen();

  void SetOptions(const AlertOptions& options);

  const Detectors& detectors() const { return detectors_; }
  Index width() const { return detectors_.width(); }
  void ChangeColumns(const ColumnChange& change);

  Index bytes() const { return detectors_.bytes() + calibration_.bytes(); }
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  struct Records {
    RowClock clock;
    RowScorer scorer;
    double holding = 0;
    double held_since = 0;
    double recently_flagged = 0;  // Counts down the rows.
  };

  void Decide(double score, Verdict& verdict);
  Ending EndHold(const RowTime& time);

  AlertOptions options_;
  Detectors detectors_;
  RunningCalibration calibration_;
  Records records_;
  Ending ending_ = Ending::kNone;  // To be told with the next row.
  ColumnTable<double> row_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_MONITOR_H_
