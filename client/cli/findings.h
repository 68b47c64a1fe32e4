#ifndef SKETCHD_CLIENT_CLI_FINDINGS_H_
#define SKETCHD_CLIENT_CLI_FINDINGS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "client/cli/score_output.h"
#include "proto/incident_tracker.h"

namespace sketchd::cli {

// An incident in a file, with the times as the file spells them.
struct FileIncident {
  v1::Incident incident;
  std::string start_time;
  std::string end_time;

  // Such as "rows 12-15".
  std::string Rows() const;
};

// What a file's scores come to, in memory that does not grow with the file.
class Findings {
 public:
  // Only the worst `most` incidents are kept.
  explicit Findings(size_t most) : most_(most) {}

  void Add(const ScoredRow& row);

  uint64_t incident_count() const { return tracker_.latest().number(); }

  // The highest peak first.
  std::vector<FileIncident> Worst() const;

  // Such as "3 incidents, with 7 of 4,320 rows flagged."
  std::string Headline() const;

  // Whether a file of this length would often have a row as odd as the peak.
  bool CouldBeChance(const v1::Incident& incident) const;

 private:
  size_t most_;
  uint64_t rows_ = 0;
  uint64_t judged_rows_ = 0;
  uint64_t flagged_rows_ = 0;
  IncidentTracker tracker_;
  FileIncident open_;
  std::vector<FileIncident> closed_;
};

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_FINDINGS_H_
