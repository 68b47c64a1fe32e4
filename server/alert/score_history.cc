#include "server/alert/score_history.h"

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

void ScoreHistory::Add(const Moment& moment, const Verdict& verdict) {
  if (!verdict.p_value) return;
  Append({moment.row, moment.unix_nanos.value_or(0),
          Narrowed(verdict.scores->combined), Narrowed(verdict.threshold),
          Narrowed(*verdict.p_value), moment.unix_nanos.has_value(),
          verdict.flagged()});
}

void ScoreHistory::Append(const Point& point) {
  if (newest_.size() == kRunLength) {
    if (full_.size() == kMaxPoints / kRunLength) full_.erase(full_.begin());
    full_.push_back(std::make_shared<Run>(std::exchange(newest_, {})));
  }
  newest_.reserve(kRunLength);
  newest_.push_back(point);
}

std::vector<ScoreHistory::Point> ScoreHistory::Last(size_t count) const {
  const size_t in_full = full_.size() * kRunLength;
  const size_t size = in_full + newest_.size();
  std::vector<Point> points;
  for (size_t i = size - std::min({size, count, kMaxPoints}); i < size; ++i) {
    points.push_back(i < in_full ? (*full_[i / kRunLength])[i % kRunLength]
                                 : newest_[i - in_full]);
  }
  return points;
}

}  // namespace sketchd::server
