#ifndef SKETCHD_SERVER_STREAM_INCIDENT_LOG_H_
#define SKETCHD_SERVER_STREAM_INCIDENT_LOG_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "proto/incident_tracker.h"
#include "sketchd/v1/service.pb.h"
#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

// A stream's recent incidents. Not thread-safe.
class IncidentLog {
 public:
  using Incidents = std::vector<std::shared_ptr<const v1::Incident>>;

  static constexpr size_t kKept = 100;

  // Every ingested row comes here. If it opens or closes an incident, that is
  // added to `events`.
  void Add(uint64_t row, std::optional<int64_t> unix_nanos,
           const v1::RowScore& score, std::vector<v1::WatchResponse>& events);

  // Oldest first. Only the last can be open.
  Incidents Recent() const;

  void Save(v1::StateHeader& header) const;
  void Load(const v1::StateHeader& header);

 private:
  void Keep(const v1::Incident& closed);

  IncidentTracker tracker_;
  Incidents closed_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_INCIDENT_LOG_H_
