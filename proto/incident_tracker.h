#ifndef SKETCHD_PROTO_INCIDENT_TRACKER_H_
#define SKETCHD_PROTO_INCIDENT_TRACKER_H_

#include <cstdint>
#include <optional>

#include "sketchd/v1/rows.pb.h"

namespace sketchd {

// Groups flagged rows into incidents, as Incident in rows.proto defines them.
// The server uses it on ingested rows, and sketchctl on the rows of a file.
class IncidentTracker {
 public:
  // This many rows without a flag end an incident.
  static constexpr uint64_t kQuietRows = 5;

  // `latest` is the incident to carry on from, if there has been one.
  explicit IncidentTracker(v1::Incident latest = {})
      : latest_(std::move(latest)) {}

  // The newest incident; its number is 0 if there has been none.
  const v1::Incident& latest() const { return latest_; }

  // Every row goes to one of these two, in order. Each returns whether the row
  // opened or closed latest().
  bool AddFlagged(uint64_t row, std::optional<int64_t> unix_nanos,
                  const v1::RowScore& score) {
    const bool opens = !latest_.open();
    if (opens) {
      const uint64_t number = latest_.number() + 1;
      latest_.Clear();
      latest_.set_number(number);
      latest_.set_open(true);
      SetMoment(row, unix_nanos, *latest_.mutable_start());
    }
    if (opens || score.score() > latest_.peak_score().score()) {
      SetMoment(row, unix_nanos, *latest_.mutable_peak());
      *latest_.mutable_peak_score() = score;
    }
    SetMoment(row, unix_nanos, *latest_.mutable_end());
    latest_.set_flagged_rows(latest_.flagged_rows() + 1);
    return opens;
  }

  bool AddNormal(uint64_t row) {
    const bool closes =
        latest_.open() && row - latest_.end().row() >= kQuietRows;
    if (closes) latest_.set_open(false);
    return closes;
  }

 private:
  static void SetMoment(uint64_t row, std::optional<int64_t> unix_nanos,
                        v1::Moment& moment) {
    moment.Clear();
    moment.set_row(row);
    if (unix_nanos) moment.set_unix_nanos(*unix_nanos);
  }

  v1::Incident latest_;
};

}  // namespace sketchd

#endif  // SKETCHD_PROTO_INCIDENT_TRACKER_H_
