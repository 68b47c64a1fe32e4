#ifndef SKETCHD_SERVER_ALERT_FINDINGS_H_
#define SKETCHD_SERVER_ALERT_FINDINGS_H_

#include "server/alert/column_table.h"
#include "server/alert/verdict.h"

namespace sketchd::server {

// What the detectors have found in each column of the current row. Each of them
// adds to it in turn. Evidence is surprise, as in ResidualModel.
class Findings : public ColumnTable<float> {
 public:
  enum Field : Index {
    // These are flags.
    kPresent,  // It has a value, and a baseline to hold it against.
    kStill,    // It nearly always has its first value, as an error count has 0.
    kDiffers,  // It has another value now.
    kScaled,   // It has a scale.
    kInJob,    // A known job explains it.
    kFarOut,   // From the level alone, it would start an excursion.
    kPredicts,  // It may be used to predict the other columns.

    // From its level and from its recent values, in standard deviations. Both
    // are 0 if it has no scale.
    kDeviation,
    kChange,
    // In an excursion: how far it is from where it was before, in scales of its
    // changes.
    kDeparture,

    kCredibility,
    kEvidence,  // The strongest.
    kKind,      // The FaultKind of that.
    // The evidence that it is not back to normal, which leaves out sudden
    // change.
    kDisplacement,
    // The part of the evidence that the other columns do not account for.
    kUnexplained,
    // Its part in the squared distance of the row's change from the subspace.
    kPattern,

    // How much of it may be learnt, and how many times further than usual.
    kWeight,
    kAllowance,
    kFields
  };

  explicit Findings(Index width) : ColumnTable(kFields, width) {}

  FaultKind kind(Index column) const {
    return static_cast<FaultKind>((*this)[kKind][column]);
  }

  // Keeps the strongest evidence against a column.
  static void Offer(ColumnView<float> found, Index column, FaultKind from,
                    float surprise) {
    const float evidence = found[kEvidence][column];
    const float kind = found[kKind][column];
    found[kEvidence][column] = surprise > evidence ? surprise : evidence;
    found[kKind][column] =
        surprise > evidence ? static_cast<float>(from) : kind;
  }
  // The same for a kind that lasts.
  static void OfferLasting(ColumnView<float> found, Index column,
                           FaultKind from, float surprise) {
    Offer(found, column, from, surprise);
    const float known = found[kDisplacement][column];
    found[kDisplacement][column] = surprise > known ? surprise : known;
  }
};

// What the detectors make of a row as a whole.
struct RowEvidence {
  double worst = 0;        // The most evidence against one column.
  double worst_fresh = 0;  // The same, without excursions that are no news.
  double breadth = 0;      // Grows with the number of columns that have jumped.
  double distance = 0;     // From the usual pattern of all the columns.
};

// Evidence is judged against that of the worst column in a usual row, which
// grows with the number of columns and with how wild they are.
struct Thresholds {
  float away = 0;     // More starts an excursion.
  float back = 0;     // Less, for a few rows, ends it.
  float lasting = 0;  // The evidence of an excursion fades no lower.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_FINDINGS_H_
