#ifndef SKETCHD_SERVER_ALERT_COLUMN_DETECTORS_H_
#define SKETCHD_SERVER_ALERT_COLUMN_DETECTORS_H_

#include <optional>
#include <vector>

#include "server/alert/baselines.h"
#include "server/alert/excursions.h"
#include "server/alert/job_detector.h"
#include "server/alert/repeats.h"
#include "server/alert/row_clock.h"
#include "server/alert/scales.h"
#include "server/alert/season.h"

namespace sketchd::server {

// The detectors that look at each column alone: is it far from its level or its
// recent values, off its season, or stuck, or has it missed a job?
class ColumnDetectors {
 public:
  explicit ColumnDetectors(Index width);
  static Index BytesPerColumn(bool timed);
  bool timed() const { return !seasons_.empty(); }

  // Begins the findings, and returns whether a known job is running. Learn must
  // follow, with their weights set.
  bool Measure(const double* row, const RowTime& time,
               const Thresholds& thresholds, const Excursions& excursions,
               Findings& findings);
  void Learn(const Findings& findings, const Excursions& excursions);
  void Commit();
  void DropUncommitted(Index column);

  const Baselines& baselines() const { return baselines_; }
  // From 0 to 1: how much of the column's history says where its level is. It
  // is near 0 for one that drifts, as a heap that fills does.
  double Steadiness(Index column) const;
  // The value that the column should have had, by its own history.
  double Expected(Index column, FaultKind kind) const;
  // The value at so many standard deviations from its level.
  double ValueAt(Index column, double deviations) const;
  // Where it should be by its own history, as RangeFinder defines that. One
  // that has jumped is held to `before`, a position.
  ValueRange RangeOf(Index column, FaultKind kind, double before) const;
  ColumnScales ScalesOf(Index column) const;

  // Forgets the column's recent values, as if the current one had changed by so
  // many standard deviations.
  void Rejoin(Index column, double change);
  // Takes the column's recent values as normal. Its seasons adapt by
  // themselves.
  void Accept(Index column);
  // Learns the column afresh.
  void Forget(Index column);
  // Prepares to see the same rows again.
  void Rewind();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // For the current row only.
  enum RowField : Index {
    kPosition,
    kMovingPosition,
    kSeasonSurprise,
    kSeasonWeight,
    kError,
    kRowFields
  };

  Index width() const { return row_.width(); }
  void StartSeasons();
  void Place(const double* row, const Excursions& excursions,
             Findings& findings);
  void Weigh(float away, Findings& findings) const;
  void WeighSeasons(Findings& findings);
  const Season* BestSeason(Index column) const;
  void LearnSeasons(const Findings& findings);

  Baselines baselines_;
  Repeats repeats_;
  ResidualModel level_;
  ResidualModel change_;
  // These two are empty until a row has had a time.
  std::vector<Season> seasons_;  // The shortest first.
  JobDetector jobs_{0};

  ColumnTable<float> row_;
  std::optional<double> now_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_COLUMN_DETECTORS_H_
