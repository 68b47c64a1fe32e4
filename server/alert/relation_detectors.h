#ifndef SKETCHD_SERVER_ALERT_RELATION_DETECTORS_H_
#define SKETCHD_SERVER_ALERT_RELATION_DETECTORS_H_

#include <optional>
#include <vector>

#include "server/alert/findings.h"
#include "server/alert/residual_model.h"
#include "server/alert/shift_detector.h"
#include "server/alert/subspace.h"

namespace sketchd::server {

// The detectors that predict each column from the others: has it broken its
// relation to them, or shifted a little for a long time? They also measure how
// far the row as a whole is from the usual pattern.
class RelationDetectors {
 public:
  explicit RelationDetectors(Index width);
  static Index BytesPerColumn();

  // Adds to the findings, and returns the row's Mahalanobis distance, scaled so
  // that it is about 1 as a rule. Learn must follow.
  float Measure(const Thresholds& thresholds, Findings& findings);

  // For a column with evidence from here: its deviation as the others predict
  // it.
  double Predicted(Index column) const;
  // The range of that, if the others predict it.
  std::optional<ValueRange> PredictedRange(Index column) const;
  // The change that the others suggest for it, in deviations.
  double PredictedChange(Index column) const;
  float surprise(Index column) const { return relation_.surprise(column); }

  void Learn(const Findings& findings);
  void Commit();
  void DropUncommitted(Index column);
  void Forget(Index column);
  void Rewind();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // The variance of the residuals, and its count.
  enum Field : Index { kVariance, kCount, kFields };
  // For the current row only. Each pair is its deviations and its changes.
  enum RowField : Index {
    kSquashedDeviation,
    kSquashedChange,
    kKnownDeviation,
    kKnownChange,
    kFitDeviation,
    kFitChange,
    kLeverage,
    // 1 if the column predicts the others, 0 if it is only predicted, or NaN.
    kRole,
    // Turns the difference from the fit into a residual.
    kFactor,
    kRowFields
  };

  void Arrange(const Findings& findings);
  std::array<float, 2> Fit();
  double SquashedPrediction(Index column) const;
  bool ExcludeWorst(float threshold);
  // Returns the columns' part in the squared distance, and learns the
  // variances.
  float MeasureOutside(Findings& findings);

  Subspace subspace_;
  ResidualModel relation_;
  ShiftDetector shift_;
  ColumnTable<float> state_;

  ColumnTable<float> row_;
  std::vector<Index> unknown_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_RELATION_DETECTORS_H_
