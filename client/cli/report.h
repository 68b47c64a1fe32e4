#ifndef SKETCHD_CLIENT_CLI_REPORT_H_
#define SKETCHD_CLIENT_CLI_REPORT_H_

#include <cstdint>
#include <string>
#include <vector>

#include "client/cli/findings.h"

namespace sketchd::cli {

// One self-contained HTML page about a file's scores. Its size does not grow
// with the file.
class Report {
 public:
  Report();

  void Add(const ScoredRow& row);

  // `subject` names the file, and `method` says how it was scored.
  std::string Html(const std::string& subject, const std::string& method) const;

 private:
  // The highest score among a run of rows.
  struct Point {
    uint64_t row = 0;
    int64_t unix_nanos = 0;
    double score = -1;  // Negative for none, as is the threshold.
    double threshold = -1;
    bool flagged = false;
  };

  static Point Higher(const Point& a, const Point& b);
  std::string Position(uint64_t row, int64_t unix_nanos) const;
  std::string ChartData() const;
  std::string IncidentCard(const FileIncident& found) const;

  Findings findings_;
  std::vector<Point> points_;
  uint64_t rows_per_point_ = 1;
  bool in_time_order_ = true;
  int64_t last_unix_nanos_ = INT64_MIN;
};

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_REPORT_H_
