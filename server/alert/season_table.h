#ifndef SKETCHD_SERVER_ALERT_SEASON_TABLE_H_
#define SKETCHD_SERVER_ALERT_SEASON_TABLE_H_

#include <cstdint>
#include <vector>

#include "server/alert/column_table.h"

namespace sketchd::server {

// Each column's usual position at each time of a period, such as a day. The
// period is cut into slots. A slot's estimate is close to the median of its
// last few periods, so one odd day changes nothing and two set a new pattern.
class SeasonTable {
 public:
  SeasonTable(Index width, double period_seconds, Index slots);
  static Index BytesPerColumn(Index slots);

  // Moves to a row's time, and writes each column's usual position then, or
  // NaN.
  void Predict(double unix_seconds, float* positions);
  // Learns that row. A column without a position has a weight of 0.
  void Learn(const float* positions, const float* weights);

  // How many periods it has learnt.
  double periods() const;

  void Forget(Index column);
  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  struct Cursor {
    double slot = 0;  // Counted from the Unix epoch.
    double rows = 0;
    double phase_sum = 0;
    double closed_slots = 0;
  };
  enum SumField : Index { kSum, kWeight, kSumFields };

  Index IndexOf(double slot) const;
  void CloseSlot();

  double slot_seconds_;
  Index slots_;
  Cursor cursor_;
  ColumnTable<float> sums_;  // Of the current slot.
  // Where in each slot its rows came on average, from 0 to 1; -1 if none has.
  std::vector<double> phases_;
  // As bfloat16: the slots' estimates, and then their last means.
  ColumnTable<uint16_t> table_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_SEASON_TABLE_H_
