#ifndef SKETCHD_SERVER_ALERT_EXCURSIONS_H_
#define SKETCHD_SERVER_ALERT_EXCURSIONS_H_

#include <vector>

#include "absl/functional/function_ref.h"
#include "server/alert/excursion.h"
#include "server/alert/findings.h"

namespace sketchd::server {

// The excursions of all a stream's columns, and how often each has one. Those
// that keep coming are a habit of the column, and are learnt.
class Excursions {
 public:
  struct Outcome {
    RowEvidence evidence;  // Without the distance.
    // The columns whose excursion has just begun and is no habit, and those
    // that have just come back.
    std::vector<Index> left;
    std::vector<Index> returned;
    bool fell_silent = false;  // A blamed one has been missing for too long.
  };

  explicit Excursions(Index width);
  static Index BytesPerColumn();

  const Excursion& operator[](Index column) const { return each_[column]; }
  // Flags the columns that have an active one.
  const float* active() const { return active_[0]; }
  void ForEachActive(absl::FunctionRef<void(Index)> visit) const;

  // Takes a row. It fades stale evidence, and sets the weights and allowances.
  // `recents` has where each column has been lately.
  Outcome Follow(const Thresholds& thresholds, double elapsed,
                 const double* recents, Findings& findings);

  // These are as in Excursion.
  void Blame(Index column) { each_[column].Blame(); }
  void AcquitAll();
  void RenewAll();
  void BeginHistory(Index column, double elapsed) {
    each_[column].BeginHistory(elapsed);
  }
  // These two also forget the column's earlier ones.
  void End(Index column);
  void Restart(Index column, double elapsed);

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // The unexplained evidence of its last value, and a fading count of its
  // excursions.
  enum Field : Index { kLastUnexplained, kFrequency, kFields };

  // Does all that a column in no excursion needs. Returns the row's breadth.
  double FollowCalm(Findings& findings);
  void FollowOne(Index column, const Thresholds& thresholds, double elapsed,
                 double recent, Findings& findings, Outcome& outcome);

  std::vector<Excursion> each_;
  ColumnTable<float> state_;
  ColumnTable<float> active_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_EXCURSIONS_H_
