#ifndef SKETCHD_SERVER_STREAM_SCORE_HISTORY_H_
#define SKETCHD_SERVER_STREAM_SCORE_HISTORY_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

// A stream's recent scores. A copy shares all but the newest few, so that one
// can be published after every batch. Not thread-safe.
class ScoreHistory {
 public:
  using Scores = google::protobuf::RepeatedPtrField<v1::RecentScore>;

  static constexpr size_t kKept = 1'440;

  // A row without a verdict is left out.
  void Add(uint64_t row, std::optional<int64_t> unix_nanos,
           const v1::RowScore& score);

  // The last `most` of those kept, oldest first.
  Scores Last(size_t most = kKept) const;

  void Load(const Scores& saved);

 private:
  struct Point {
    uint64_t row;
    int64_t unix_nanos;
    float score;
    float threshold;
    float p_value;
    bool timed;
    bool anomaly;
  };
  using Run = std::vector<Point>;

  void Append(const Point& point);

  std::vector<std::shared_ptr<const Run>> full_;
  Run newest_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_SCORE_HISTORY_H_
