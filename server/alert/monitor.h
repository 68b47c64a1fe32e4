#ifndef SKETCHD_SERVER_ALERT_MONITOR_H_
#define SKETCHD_SERVER_ALERT_MONITOR_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/alert/running_calibration.h"
#include "server/alert/verdict.h"
#include "server/linalg/column_change.h"

namespace sketchd::server {

// Judges a stream's rows in order, which allows two things that judging them
// one by one does not. A row is measured against the rows just before it as
// well as against the mean, so that sudden changes stand out from slow ones.
// And a high score lingers in those that follow, though never enough to flag
// them. Not thread-safe.
class Monitor {
 public:
  explicit Monitor(const AlertOptions& options);

  // Writes a verdict for each of `rows`, which `model` has not learnt.
  // After CANCELLED the monitor must be discarded.
  absl::Status Judge(const Model& model, const RowBatch& rows,
                     std::span<Verdict> verdicts, const WorkContext& work);

  // The memory that Judge takes for a moment, beyond the verdicts.
  static uint64_t ScratchBytes(Index rows, Index width);

  // How many more rows come before one can be flagged, in a stream that has so
  // many, and whose first model comes at `first_model_rows`.
  uint64_t RowsNeeded(uint64_t rows, uint64_t first_model_rows) const;

  // For rows that are judged one by one, as a frozen model's are.
  const std::optional<Calibration>& calibration_alone() const {
    return alone_.current();
  }

  // The score from which the next row is flagged, once there is one.
  std::optional<double> threshold() const;

  void ChangeColumns(const ColumnChange& change) { change.Compact(recent_); }

  // Takes on the other's past scores.
  void Merge(const Monitor& other);

  Index bytes() const {
    return alone_.bytes() + in_order_.bytes() + 8 * std::ssize(recent_);
  }
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader, Index width);

 private:
  absl::Status JudgeSlice(const Model& model, const RowBatch& rows,
                          std::span<Verdict> verdicts, const WorkContext& work);
  void Follow(const Model& model, const RowBatch& rows, Index row, double score,
              std::span<double> moved);
  double AddEcho(double score);

  AlertOptions options_;
  RunningCalibration alone_;
  RunningCalibration in_order_;
  std::vector<double> recent_;  // A moving average of the rows.
  double echo_ = 0;             // A moving average of the squared scores.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_MONITOR_H_
