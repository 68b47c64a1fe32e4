#ifndef SKETCHD_SERVER_ALERT_SCORE_HISTORY_H_
#define SKETCHD_SERVER_ALERT_SCORE_HISTORY_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "server/alert/verdict.h"

namespace sketchd::server {

// A stream's recent scores. A copy shares all but the newest few, so that one
// can be published after every batch. Not thread-safe.
class ScoreHistory {
 public:
  // As RecentScore in stream.proto defines it.
  struct Point {
    uint64_t row;
    int64_t unix_nanos;
    float score;
    float threshold;
    float p_value;
    bool timed;
    bool anomaly;
  };

  static constexpr size_t kMaxPoints = 1'440;

  // A row without a p-value is left out.
  void Add(const Moment& moment, const Verdict& verdict);
  void Append(const Point& point);

  // The newest `count` of those kept, oldest first.
  std::vector<Point> Last(size_t count = kMaxPoints) const;

 private:
  using Run = std::vector<Point>;

  std::vector<std::shared_ptr<const Run>> full_;
  Run newest_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_SCORE_HISTORY_H_
