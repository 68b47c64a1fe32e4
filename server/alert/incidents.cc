#include "server/alert/incidents.h"

#include <utility>

namespace sketchd::server {

uint64_t IncidentCounter::Add(uint64_t row, bool flagged) {
  if (flagged) {
    if (!std::exchange(open_, true)) ++number_;
    last_flagged_row_ = row;
  } else if (row - last_flagged_row_ >= kQuietRows) {
    open_ = false;
  }
  return open_ ? number_ : 0;
}

bool IncidentLog::Add(const Moment& moment, std::span<const std::string> names,
                      Verdict& verdict) {
  verdict.incident = counter_.Add(moment.row, verdict.flagged());
  if (!verdict.flagged()) {
    if (!latest_.open || verdict.incident != 0) return false;
    latest_.open = false;
    KeepLatest();
    return true;
  }
  const bool opens = !latest_.open;
  if (opens)
    latest_ = {.number = verdict.incident, .open = true, .start = moment};
  if (opens ||
      verdict.scores->combined > latest_.peak_verdict.scores->combined) {
    latest_.peak = moment;
    latest_.peak_verdict = verdict;
    latest_.peak_names.clear();
    for (const Cause& cause : verdict.causes)
      latest_.peak_names.push_back(names.empty() ? "" : names[cause.column]);
  }
  latest_.end = moment;
  ++latest_.flagged_rows;
  return opens;
}

void IncidentLog::KeepLatest() {
  if (closed_.size() == kMaxClosed) closed_.erase(closed_.begin());
  closed_.push_back(std::make_shared<Incident>(latest_));
}

IncidentLog::Incidents IncidentLog::Recent() const {
  Incidents recent = closed_;
  if (latest_.open) recent.push_back(std::make_shared<Incident>(latest_));
  return recent;
}

void IncidentLog::Restore(Incident incident) {
  latest_ = std::move(incident);
  counter_ = IncidentCounter(latest_);
  if (!latest_.open) KeepLatest();
}

}  // namespace sketchd::server
