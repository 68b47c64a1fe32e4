#ifndef SKETCHD_SERVER_ALERT_RECURRING_JOBS_H_
#define SKETCHD_SERVER_ALERT_RECURRING_JOBS_H_

#include <array>
#include <cmath>

namespace sketchd::server {

// The bursts in one column that come at the same time of day, as a backup's do.
// They may skip days, so weekly ones count too. It is a record.
class RecurringJobs {
 public:
  struct Sighting {
    double unix_seconds = 0;
    double size = 0;  // From where the column was just before.
    // Whether it is odd enough to go on with a burst, to be the return of a
    // known one, and to be remembered as a new one.
    bool raised = false;
    bool notable = false;
    bool memorable = false;
    // Whether the column's values have had a gap just before this one.
    bool after_gap = false;
  };

  enum class Result {
    kNothing,
    kExpected,  // A known job is running, at its usual time and size.
    kMissed,    // A job that ran every day has not.
  };

  // From this time on, Add must be called even for a value that is not raised.
  double watch_from() const {
    if (running_ > 0) return -HUGE_VAL;
    return watch_from_ != 0 ? watch_from_ : HUGE_VAL;
  }

  Result Add(const Sighting& sighting);

  // Prepares to see the same rows again. The known jobs stay known.
  void Rewind();

  // The size of the job that was missed, and how many days in a row it had run.
  double missed_size() const { return missed_size_; }
  double missed_streak() const { return missed_streak_; }

 private:
  struct Job {
    double start = 0;  // Of its last run.
    double seconds = 0;
    double size = 0;
    double runs = 0;
    double streak = 0;  // Days in a row.

    bool known() const;
    bool daily() const;
    bool Matches(const Sighting& sighting) const;
  };

  Job* Running();
  Job* Begin(const Sighting& sighting);
  Result CheckDue(const Sighting& sighting);

  std::array<Job, 3> jobs_;
  double running_ = 0;  // Which job, counted from 1.
  double watch_from_ = 0;
  double missed_size_ = 0;
  double missed_streak_ = 0;
  double missed_rows_ = 0;  // Left to report.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_RECURRING_JOBS_H_
