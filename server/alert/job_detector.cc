#include "server/alert/job_detector.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"
#include "server/alert/records.h"

namespace sketchd::server {
namespace {

// Evidence from which a burst may be a job's return, or is kept as a new job.
constexpr float kNotableBurst = 5;
constexpr float kMemorableBurst = 9;
// The evidence of a missed job, after a streak of one day.
constexpr double kMissedJob = 10;

}  // namespace

JobDetector::JobDetector(Index width)
    : jobs_(width), lacked_(1, width), watch_from_(1, width, -HUGE_VAL) {}

Index JobDetector::BytesPerColumn() {
  return Index{sizeof(RecurringJobs) + sizeof(float) + sizeof(double)};
}

bool JobDetector::Measure(const RowTime& time, const Thresholds& thresholds,
                          const Baselines& baselines,
                          const Excursions& excursions, Findings& findings) {
  using enum Findings::Field;
  const auto found = findings.view();
  const double now = *time.unix_seconds;
  double* watch_from = watch_from_[0];
  float* lacked = lacked_[0];
  bool any_running = false;
  const auto check = [&](Index j) {
    RecurringJobs& jobs = jobs_[j];
    const Excursion& excursion = excursions[j];
    const float burst =
        findings.kind(j) == FaultKind::kStuck ? 0 : found[kEvidence][j];
    const bool notable = burst > kNotableBurst && !excursion.active();
    if (found[kPresent][j] == 0 || (!notable && now < jobs.watch_from()))
      return;
    const double before =
        excursion.active() ? excursion.anchor() : baselines.recents()[j];
    const RecurringJobs::Result result =
        jobs.Add({.unix_seconds = now,
                  .size = baselines.positions()[j] - before,
                  .raised = burst > std::min(kNotableBurst, thresholds.back),
                  .notable = notable,
                  .memorable = notable && burst > std::min(kMemorableBurst,
                                                           thresholds.away),
                  .after_gap = time.after_silence || lacked[j] > 0});
    if (result == RecurringJobs::Result::kExpected) {
      any_running = true;
      found[kInJob][j] = 1;
      found[kEvidence][j] = found[kDisplacement][j] = 0;
    } else if (result == RecurringJobs::Result::kMissed) {
      Findings::Offer(
          found, j, FaultKind::kMissedJob,
          static_cast<float>(kMissedJob + std::log(jobs.missed_streak())));
    }
  };
  ForEachColumnWhere(
      found.width,
      [=](Index j) {
        const double from = watch_from[j];
        return now >=
               (double{found[kEvidence][j]} > kNotableBurst ? now : from);
      },
      [&](Index j) {
        check(j);
        watch_from[j] = jobs_[j].watch_from();
      });
  ForEachColumn(found.width,
                [=](Index j) { lacked[j] = 1 - found[kPresent][j]; });
  return any_running;
}

void JobDetector::Rewind() {
  for (RecurringJobs& jobs : jobs_) jobs.Rewind();
}

void JobDetector::ChangeColumns(const ColumnChange& change) {
  Rearrange(change, jobs_);
  lacked_.ChangeColumns(change);
  watch_from_.ChangeColumns(change);
}

void JobDetector::Save(const StateWriter& writer) const {
  SaveRecords<RecurringJobs>(jobs_, "each", writer);
  lacked_.Save(writer, "lacked");
}

absl::Status JobDetector::Load(const StateReader& reader) {
  RETURN_IF_ERROR(LoadRecords<RecurringJobs>(reader, "each", jobs_));
  return lacked_.Load(reader, "lacked");
}

}  // namespace sketchd::server
