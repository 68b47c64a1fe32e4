#include "server/alert/recurring_jobs.h"

#include <algorithm>
#include <cmath>

#include "server/alert/row_clock.h"

namespace sketchd::server {
namespace {

// A run may start this early or late, and be this many times larger or smaller.
constexpr double kToleranceSeconds = 900;
constexpr double kSizeRatio = 3;
constexpr double kMaxDaysApart = 8;

// A job is expected from its third run. It is missed only after more days in a
// row than a working week has.
constexpr double kKnownRuns = 3;
constexpr double kDailyStreak = 6;

// Anything longer, such as a weekend, is left to the seasons.
constexpr double kMaxJobSeconds = 14'400;

// A run is a fault again once it is this much larger or longer than usual.
constexpr double kMaxGrowth = 2;
constexpr double kMaxOverrun = 1.5;

// Enough rows to tell a missed job from a lone odd row.
constexpr double kMissedRows = 3;

}  // namespace

bool RecurringJobs::Job::known() const {
  return runs >= kKnownRuns && seconds <= kMaxJobSeconds;
}
bool RecurringJobs::Job::daily() const {
  return known() && streak >= kDailyStreak;
}

bool RecurringJobs::Job::Matches(const Sighting& sighting) const {
  const double since = sighting.unix_seconds - start;
  const double days = std::round(since / kDaySeconds);
  // After a rewind, the last run lies ahead.
  const bool recent = days < 0 ? known() : days >= 1 && days <= kMaxDaysApart;
  return runs > 0 && recent &&
         std::abs(since - days * kDaySeconds) <= kToleranceSeconds &&
         sighting.size / size >= 1 / kSizeRatio &&
         sighting.size / size <= kSizeRatio;
}

RecurringJobs::Job* RecurringJobs::Running() {
  double number = 0;
  for (Job& job : jobs_) {
    if (++number == running_) return &job;
  }
  return nullptr;
}

RecurringJobs::Job* RecurringJobs::Begin(const Sighting& sighting) {
  const double now = sighting.unix_seconds;
  for (Job& job : jobs_) {
    if (!(sighting.notable || job.daily()) || !job.Matches(sighting)) continue;
    job.streak =
        std::round((now - job.start) / kDaySeconds) == 1 ? job.streak + 1 : 1;
    job.start = now;
    ++job.runs;
    return &job;
  }
  if (!sighting.memorable) return nullptr;
  const auto kept_until = [](const Job& job) {
    return job.start + (job.runs > 1 ? kMaxDaysApart * kDaySeconds : 0);
  };
  Job& stalest = *std::min_element(jobs_.begin(), jobs_.end(),
                                   [&](const Job& a, const Job& b) {
                                     return kept_until(a) < kept_until(b);
                                   });
  stalest = {.start = now, .size = sighting.size, .runs = 1, .streak = 1};
  return &stalest;
}

RecurringJobs::Result RecurringJobs::Add(const Sighting& sighting) {
  Job* job = Running();
  if (job == nullptr) {
    job = Begin(sighting);
  } else if (!sighting.raised) {
    job = nullptr;
  }
  running_ = job == nullptr ? 0 : static_cast<double>(job - jobs_.data() + 1);
  const Result due = CheckDue(sighting);
  if (job == nullptr) return due;

  const double seconds = sighting.unix_seconds - job->start;
  if (job->known()) {
    return seconds <= kMaxOverrun * job->seconds + kToleranceSeconds &&
                   std::abs(sighting.size) < kMaxGrowth * std::abs(job->size)
               ? Result::kExpected
               : Result::kNothing;
  }
  job->seconds = std::max(job->seconds, seconds);
  if (std::abs(sighting.size) > std::abs(job->size)) job->size = sighting.size;
  return Result::kNothing;
}

void RecurringJobs::Rewind() {
  for (Job& job : jobs_) {
    if (!job.known()) job = {};
    job.streak = 0;
  }
  running_ = watch_from_ = missed_rows_ = 0;
}

RecurringJobs::Result RecurringJobs::CheckDue(const Sighting& sighting) {
  const double now = sighting.unix_seconds;
  watch_from_ = 0;
  for (Job& job : jobs_) {
    if (!job.daily()) continue;
    const double due = job.start + kDaySeconds;
    if (sighting.after_gap && now >= due - kToleranceSeconds) {
      job.streak = 0;  // It may have run unseen.
    } else if (now > due + kToleranceSeconds) {
      missed_size_ = job.size;
      missed_streak_ = job.streak;
      missed_rows_ = kMissedRows;
      job.streak = 0;
    } else if (watch_from_ == 0 || due - kToleranceSeconds < watch_from_) {
      watch_from_ = due - kToleranceSeconds;
    }
  }
  if (missed_rows_ <= 0) return Result::kNothing;
  --missed_rows_;
  watch_from_ = now;
  return Result::kMissed;
}

}  // namespace sketchd::server
