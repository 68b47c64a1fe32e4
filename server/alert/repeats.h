#ifndef SKETCHD_SERVER_ALERT_REPEATS_H_
#define SKETCHD_SERVER_ALERT_REPEATS_H_

#include "server/alert/findings.h"

namespace sketchd::server {

// How often each column repeats its last value exactly.
class Repeats {
 public:
  explicit Repeats(Index width);
  static Index BytesPerColumn();

  // Takes the columns that are present in a row, and finds their credibility.
  // A run that ends while its column is `away` is hardly learnt.
  void Add(const double* values, const float* away, Findings& findings);
  // Offers evidence against those that usually change, and have stopped.
  void FindStuck(Findings& findings) const;

  // From 0 to 1. A column that has changed only a few times says little about
  // how large a change can be, however many rows it has had.
  float Credibility(Index column) const;
  bool repeating(Index column) const { return counts_[kRun][column] > 1; }

  void Forget(Index column);
  void EndRuns();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  enum Field : Index { kRun, kLongest, kChanges, kRepeats, kFields };

  ColumnTable<double> lasts_;
  ColumnTable<float> counts_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_REPEATS_H_
