#ifndef SKETCHD_SERVER_ALERT_DETECTORS_H_
#define SKETCHD_SERVER_ALERT_DETECTORS_H_

#include <span>
#include <vector>

#include "server/alert/column_detectors.h"
#include "server/alert/relation_detectors.h"
#include "server/alert/usual_value.h"

namespace sketchd::server {

// Runs every detector on a stream's rows, and keeps what they learn clear of
// the columns' excursions. For each row, call Measure, then Explain and Blame
// if it is flagged, and then Learn.
class Detectors {
 public:
  // No column has a scale before this.
  static constexpr uint64_t kRowsBeforeEvidence = 8;

  explicit Detectors(Index width);
  static Index BytesFor(Index width, bool timed);
  Index width() const { return findings_.width(); }
  Index bytes() const { return BytesFor(width(), columns_.timed()); }
  uint64_t rows() const { return rows_; }

  // The row is a field of a ColumnTable whose blank is NaN.
  RowEvidence Measure(const double* row, const RowTime& time);

  // The few columns most to blame, with the largest share first.
  std::vector<Cause> Explain(const double* row) const;
  // Makes their excursions hold an incident open.
  void Blame(std::span<const Cause> causes);
  void AcquitAll() { excursions_.AcquitAll(); }
  // Makes their evidence news again.
  void RenewExcursions() { excursions_.RenewAll(); }
  void EndExcursion(Index column) { excursions_.End(column); }

  // Returns what has become of the blamed columns.
  Aftermath Learn(const RowTime& time, double accept_after_seconds);

  // For the row that has just been learnt, as RangeFinder defines it.
  ValueRange RangeOf(Index column, FaultKind kind) const;
  Scales CurrentScales() const;

  // Prepares to see the same rows again.
  void Rewind();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  struct History {
    UsualValue worst;
    double distance = 0;  // Of the last row without a job.
  };

  Thresholds CurrentThresholds() const;
  void ChooseWitnesses(const RowTime& time);
  RowEvidence FollowExcursions(const RowTime& time);
  void Accept(Index column, const RowTime& time);
  Cause CauseOf(Index column, double observed) const;

  ColumnDetectors columns_;
  RelationDetectors relations_;
  Excursions excursions_;
  History history_;
  uint64_t rows_ = 0;
  bool rewound_ = false;  // Its excursions have then been learnt once already.

  // For the current row only.
  Findings findings_;
  Thresholds thresholds_;
  Aftermath aftermath_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_DETECTORS_H_
