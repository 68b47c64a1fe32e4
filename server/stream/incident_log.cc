#include "server/stream/incident_log.h"

namespace sketchd::server {

void IncidentLog::Add(uint64_t row, std::optional<int64_t> unix_nanos,
                      const v1::RowScore& score,
                      std::vector<v1::WatchResponse>& events) {
  if (score.anomaly()) {
    if (tracker_.AddFlagged(row, unix_nanos, score))
      *events.emplace_back().mutable_incident_opened() = tracker_.latest();
  } else if (tracker_.AddNormal(row)) {
    *events.emplace_back().mutable_incident_closed() = tracker_.latest();
    Keep(tracker_.latest());
  }
}

void IncidentLog::Keep(const v1::Incident& closed) {
  if (closed_.size() == kKept) closed_.erase(closed_.begin());
  closed_.push_back(std::make_shared<v1::Incident>(closed));
}

IncidentLog::Incidents IncidentLog::Recent() const {
  Incidents recent = closed_;
  if (tracker_.latest().open())
    recent.push_back(std::make_shared<v1::Incident>(tracker_.latest()));
  return recent;
}

void IncidentLog::Save(v1::StateHeader& header) const {
  for (const auto& incident : Recent()) *header.add_incidents() = *incident;
}

void IncidentLog::Load(const v1::StateHeader& header) {
  for (const v1::Incident& incident : header.incidents()) {
    tracker_ = IncidentTracker(incident);
    if (!incident.open()) Keep(incident);
  }
}

}  // namespace sketchd::server
