#ifndef SKETCHD_SERVER_ALERT_SEASON_H_
#define SKETCHD_SERVER_ALERT_SEASON_H_

#include "server/alert/residual_model.h"
#include "server/alert/season_table.h"

namespace sketchd::server {

// Predicts each column from the same time of earlier periods, and keeps count
// of where that beats a simpler prediction.
class Season {
 public:
  Season(Index width, double period_seconds, Index slots);
  static Index BytesPerColumn(Index slots);

  // Predicts a row and rates its residuals. A NaN position has none. Where it
  // is better than the rival, it puts its own in place of the `surprises`.
  void Measure(double unix_seconds, const float* positions, float* surprises);
  ResidualModel& residuals() { return residuals_; }
  const ResidualModel& residuals() const { return residuals_; }
  float expected(Index column) const { return fields_[kExpected][column]; }

  // Whether the column is predicted clearly better than by the rival.
  bool better(Index column) const;

  // Compares the row's errors, up to `limits`, with those of the rival. A NaN
  // skips a column. Then puts its own in their place, where it is ahead.
  void Compete(float* rival_errors, const float* limits);

  SeasonTable& table() { return table_; }

  // Makes it earn the column again, with the table that it has.
  void Doubt(Index column);
  void Forget(Index column);
  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  enum Field : Index { kRows, kError, kRivalError, kExpected, kFields };

  static bool IsBetter(ColumnView<const float> fields, Index column);

  SeasonTable table_;
  ResidualModel residuals_;
  ColumnTable<float> fields_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_SEASON_H_
