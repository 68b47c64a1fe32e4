#ifndef SKETCHD_SERVER_ALERT_INCIDENTS_H_
#define SKETCHD_SERVER_ALERT_INCIDENTS_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "server/alert/verdict.h"

namespace sketchd::server {

// As Incident in rows.proto defines it.
struct Incident {
  uint64_t number = 0;
  bool open = false;
  Moment start;
  Moment end;
  Moment peak;
  Verdict peak_verdict;
  // One for each of its causes, as they were named then; empty if unnamed.
  std::vector<std::string> peak_names;
  uint64_t flagged_rows = 0;
};

// Decides which incident each row belongs to. Not thread-safe.
class IncidentCounter {
 public:
  // This many rows without a flag end an incident.
  static constexpr uint64_t kQuietRows = 5;

  IncidentCounter() = default;
  // Carries on from the newest incident so far.
  explicit IncidentCounter(const Incident& latest)
      : number_(latest.number),
        open_(latest.open),
        last_flagged_row_(latest.end.row) {}

  // Takes every row, in order. Returns the number of the incident that is open
  // at this one, or 0.
  uint64_t Add(uint64_t row, bool flagged);

 private:
  uint64_t number_ = 0;
  bool open_ = false;
  uint64_t last_flagged_row_ = 0;
};

// A stream's recent incidents. Not thread-safe.
class IncidentLog {
 public:
  using Incidents = std::vector<std::shared_ptr<const Incident>>;

  static constexpr size_t kMaxClosed = 100;

  // Takes every row, in order, and sets the verdict's incident. Returns whether
  // the row opened or closed latest(). `names` is empty, or names every column.
  bool Add(const Moment& moment, std::span<const std::string> names,
           Verdict& verdict);

  // Its number is 0 if there has been none.
  const Incident& latest() const { return latest_; }

  // Oldest first. Only the last can be open.
  Incidents Recent() const;

  // Takes back, in order, what Recent gave.
  void Restore(Incident incident);

 private:
  void KeepLatest();

  IncidentCounter counter_;
  Incident latest_;
  Incidents closed_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_INCIDENTS_H_
