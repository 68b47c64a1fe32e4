#ifndef SKETCHD_SERVER_ALERT_JOB_DETECTOR_H_
#define SKETCHD_SERVER_ALERT_JOB_DETECTOR_H_

#include <vector>

#include "server/alert/baselines.h"
#include "server/alert/excursions.h"
#include "server/alert/recurring_jobs.h"
#include "server/alert/row_clock.h"

namespace sketchd::server {

// Excuses the bursts that a column's recurring jobs explain, and finds the jobs
// that have not run.
class JobDetector {
 public:
  explicit JobDetector(Index width);
  static Index BytesPerColumn();

  // Takes a row that has a time, with the evidence from each column alone.
  // Returns whether a known job is running.
  bool Measure(const RowTime& time, const Thresholds& thresholds,
               const Baselines& baselines, const Excursions& excursions,
               Findings& findings);

  double missed_size(Index column) const { return jobs_[column].missed_size(); }

  void Forget(Index column) { jobs_[column] = {}; }
  // Prepares to see the same rows again.
  void Rewind();

  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  std::vector<RecurringJobs> jobs_;
  ColumnTable<float> lacked_;  // Flags the columns that the last row lacked.
  // No later than each column's watch_from(), and quicker to search.
  ColumnTable<double> watch_from_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_JOB_DETECTOR_H_
