#include "server/alert/incidents.h"

#include <utility>

namespace sketchd::server {
namespace {

NamedVerdict Named(const Verdict& verdict, std::span<const std::string> names) {
  NamedVerdict named{verdict};
  for (const Cause& cause : verdict.causes)
    named.names.push_back(names.empty() ? "" : names[cause.column]);
  return named;
}

}  // namespace

void IncidentCounter::Add(uint64_t row, Verdict& verdict) {
  if (open_) {
    const bool recovered = !verdict.flagged() && !verdict.aftermath.holds &&
                           row - last_flagged_row_ >= kQuietRows;
    verdict.incident_ending =
        verdict.aftermath.ending == Ending::kNone && recovered
            ? Ending::kRecovered
            : verdict.aftermath.ending;
    open_ = verdict.incident_ending == Ending::kNone;
  }
  if (verdict.flagged()) {
    if (!std::exchange(open_, true)) ++number_;
    last_flagged_row_ = row;
  }
  verdict.incident = open_ ? number_ : 0;
}

void IncidentLog::Add(const Moment& moment, std::span<const std::string> names,
                      Verdict& verdict, Listener on_change) {
  counter_.Add(moment.row, verdict);
  if (verdict.incident_ending != Ending::kNone) {
    latest_.open = false;
    latest_.ending = verdict.incident_ending;
    KeepLatest();
    on_change(latest_);
  }
  if (verdict.incident == 0 || !verdict.abnormal()) return;
  const bool opens = !latest_.open;
  if (opens) {
    latest_ = {.number = verdict.incident,
               .open = true,
               .start = moment,
               .start_verdict = Named(verdict, names)};
  }
  latest_.last = moment;
  ++latest_.abnormal_rows;
  if (!verdict.flagged()) return;
  if (opens || verdict.scores->combined >
                   latest_.peak_verdict.verdict.scores->combined) {
    latest_.peak = moment;
    latest_.peak_verdict = Named(verdict, names);
  }
  latest_.end = moment;
  ++latest_.flagged_rows;
  if (opens) on_change(latest_);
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
