#include "client/cli/findings.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "proto/text.h"

namespace sketchd::cli {
namespace {

void KeepWorst(std::vector<FileIncident>& incidents, size_t most) {
  std::stable_sort(incidents.begin(), incidents.end(),
                   [](const FileIncident& a, const FileIncident& b) {
                     return a.incident.peak_score().score() >
                            b.incident.peak_score().score();
                   });
  incidents.resize(std::min(incidents.size(), most));
}

}  // namespace

std::string FileIncident::Rows() const {
  const uint64_t first = incident.start().row();
  const uint64_t last = incident.end().row();
  return first == last ? absl::StrCat("row ", first)
                       : absl::StrCat("rows ", first, "-", last);
}

void Findings::Add(const ScoredRow& row) {
  ++rows_;
  judged_rows_ += row.score.has_p_value() ? 1 : 0;
  if (row.score.anomaly()) {
    ++flagged_rows_;
    if (tracker_.AddFlagged(row.row, row.unix_nanos, row.score))
      open_.start_time = row.time;
    open_.end_time = row.time;
  } else if (tracker_.AddNormal(row.row)) {
    closed_.push_back({tracker_.latest(), open_.start_time, open_.end_time});
    if (closed_.size() > 2 * most_) KeepWorst(closed_, most_);
  }
}

std::vector<FileIncident> Findings::Worst() const {
  std::vector<FileIncident> worst = closed_;
  if (tracker_.latest().open())
    worst.push_back({tracker_.latest(), open_.start_time, open_.end_time});
  KeepWorst(worst, most_);
  return worst;
}

std::string Findings::Headline() const {
  if (judged_rows_ == 0)
    return "No row could be judged: too few normal ones are known.";
  if (flagged_rows_ == 0)
    return absl::StrCat("No incidents in ", Counted(rows_, "row"), ".");
  return absl::StrCat(Counted(incident_count(), "incident"), ", with ",
                      Grouped(flagged_rows_), " of ", Counted(rows_, "row"),
                      " flagged.");
}

bool Findings::CouldBeChance(const v1::Incident& incident) const {
  return incident.flagged_rows() == 1 &&
         incident.peak_score().p_value() * static_cast<double>(judged_rows_) >
             0.05;
}

}  // namespace sketchd::cli
