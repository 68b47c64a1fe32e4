#include "server/stream/score_history.h"

#include <algorithm>
#include <cfloat>
#include <utility>

namespace sketchd::server {
namespace {

constexpr size_t kRunLength = 48;

float Narrowed(double value) {
  return static_cast<float>(std::min<double>(value, FLT_MAX));
}

}  // namespace

void ScoreHistory::Add(uint64_t row, std::optional<int64_t> unix_nanos,
                       const v1::RowScore& score) {
  if (!score.has_p_value()) return;
  Append({row, unix_nanos.value_or(0), Narrowed(score.score()),
          Narrowed(score.threshold()), Narrowed(score.p_value()),
          unix_nanos.has_value(), score.anomaly()});
}

void ScoreHistory::Append(const Point& point) {
  if (newest_.size() == kRunLength) {
    if (full_.size() == kKept / kRunLength) full_.erase(full_.begin());
    full_.push_back(std::make_shared<Run>(std::exchange(newest_, {})));
  }
  newest_.reserve(kRunLength);
  newest_.push_back(point);
}

ScoreHistory::Scores ScoreHistory::Last(size_t most) const {
  const size_t in_full = full_.size() * kRunLength;
  const size_t count = in_full + newest_.size();
  Scores scores;
  for (size_t i = count - std::min({count, most, kKept}); i < count; ++i) {
    const Point& point = i < in_full ? (*full_[i / kRunLength])[i % kRunLength]
                                     : newest_[i - in_full];
    v1::RecentScore& score = *scores.Add();
    score.set_row(point.row);
    if (point.timed) score.set_unix_nanos(point.unix_nanos);
    score.set_score(point.score);
    score.set_threshold(point.threshold);
    score.set_p_value(point.p_value);
    score.set_anomaly(point.anomaly);
  }
  return scores;
}

void ScoreHistory::Load(const Scores& saved) {
  for (const v1::RecentScore& score : saved) {
    Append({score.row(), score.unix_nanos(), score.score(), score.threshold(),
            score.p_value(), score.has_unix_nanos(), score.anomaly()});
  }
}

}  // namespace sketchd::server
