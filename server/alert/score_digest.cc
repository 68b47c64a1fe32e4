#include "server/alert/score_digest.h"

#include <algorithm>
#include <cmath>

#include "client/common/status_macros.h"

namespace sketchd::server {
namespace {

using Point = ScoreDigest::Point;

// A group weighs at most this share of all that lies above it.
constexpr double kGroupShare = 0.08;
constexpr size_t kPointsBeforeGrouping = 256;

// The tail is fitted to the top this many scores, or a quarter if that is
// fewer.
constexpr double kTailWeight = 30;

// The spread of a Gaussian tail.
constexpr double kLightSpread = 0.15;

// If hardly any score was above this, the rows have as good as never varied,
// and say nothing of what a large change is. The tail then gets the scale that
// it has for a few Gaussian columns.
constexpr double kStillScore = 0.1;
constexpr double kStillScale = 0.25;

bool Higher(const Point& a, const Point& b) { return a.score > b.score; }

// The scale of an exponential, from the mean excess of `tail` over `start` with
// the largest excesses cut back.
double TailScale(std::span<const Point> tail, double start, double weight) {
  const double kept_share = 1 - std::exp(-ScoreDigest::kFurthestInTail);
  const auto mean_excess = [&](double most) {
    double sum = 0;
    for (const Point& point : tail)
      sum += point.weight * std::clamp(point.score - start, 0.0, most);
    return sum / weight;
  };
  if (tail.empty()) return 0;
  // It begins from the middle excess, which outliers cannot reach.
  double scale =
      std::max(tail[tail.size() / 2].score - start, 0.0) / std::log(2.0);
  for (int i = 0; i < 6; ++i)
    scale = mean_excess(ScoreDigest::kFurthestInTail * scale) / kept_share;
  return scale;
}

}  // namespace

void ScoreDigest::Add(std::span<const Point> points) {
  Insert(points);
  count_ += points.size();
}

void ScoreDigest::AddInOrder(double score) {
  const bool onset =
      last_score_ - typical_score_ < (score - typical_score_) / 2;
  const Point point{.score = score, .onsets = onset ? 1.0 : 0.0};
  Add({&point, 1});
  last_score_ = score;
  // A running mean that no one score can more than double.
  typical_score_ +=
      (std::min(score, 2 * typical_score_ + kStillScore) - typical_score_) /
      static_cast<double>(std::min<uint64_t>(count_, 200));
}

void ScoreDigest::Merge(const ScoreDigest& other) {
  Insert(other.points_);
  count_ += other.count_;
}

void ScoreDigest::Insert(std::span<const Point> points) {
  const auto added =
      points_.insert(points_.end(), points.begin(), points.end());
  std::stable_sort(added, points_.end(), Higher);
  std::inplace_merge(points_.begin(), added, points_.end(), Higher);
  if (points_.size() <= kPointsBeforeGrouping) return;

  // Scores that have faded to nothing would otherwise stay at the top for ever.
  constexpr double kFaded = 1e-3;
  std::erase_if(points_,
                [](const Point& point) { return point.weight < kFaded; });
  size_t last = 0;
  double above = 0;
  for (size_t i = 1; i < points_.size(); ++i) {
    Point& group = points_[last];
    const double weight = group.weight + points_[i].weight;
    if (weight <= kGroupShare * above) {
      group = {
          std::lerp(group.score, points_[i].score, points_[i].weight / weight),
          weight, group.onsets + points_[i].onsets};
    } else {
      above += group.weight;
      points_[++last] = points_[i];
    }
  }
  points_.resize(std::min(points_.size(), last + 1));
}

void ScoreDigest::Decay(double factor) {
  for (Point& point : points_) point.weight *= factor;
}

std::vector<double> ScoreDigest::Ranks() const {
  std::vector<double> ranks;
  ranks.reserve(points_.size());
  double above = 0;
  for (const Point& point : points_) {
    ranks.push_back(above + point.weight / 2);
    above += point.weight;
  }
  return ranks;
}

// Each gap is held against the tail that the points below it would have if they
// were all there is. In an exponential tail, the gap below the point of rank r
// is about the tail's scale over r.
void ScoreDigest::DropDetachedTop() {
  constexpr double kMaxRows = 0.15;
  constexpr double kMaxOnsets = 0.015;
  const std::vector<double> ranks = Ranks();
  size_t detached = 0;
  double onsets = 0;
  for (size_t i = 0;
       i + 2 < points_.size() && ranks[i] <= kMaxRows * ranks.back(); ++i) {
    onsets += points_[i].onsets;
    if (onsets > std::max(3.0, kMaxOnsets * ranks.back())) break;
    const double above = ranks[i] + points_[i].weight / 2;
    const double below = points_[i + 1].score;
    const size_t far =
        std::lower_bound(ranks.begin(), ranks.end() - 1, 3 * above + 20) -
        ranks.begin();
    const double scale =
        (below - points_[far].score) /
        std::log((ranks[far] - above) / (ranks[i + 1] - above));
    if (points_[i].score - below >
        std::max(scale, below / 100) * (2 + 12 / above))
      detached = i + 1;
  }
  points_.erase(points_.begin(),
                points_.begin() + static_cast<ptrdiff_t>(detached));
}

std::optional<Calibration> ScoreDigest::Fit(double rate,
                                            const TailPrior& prior) const {
  if (count_ < kMinScores || points_.empty()) return std::nullopt;
  const std::vector<double> ranks = Ranks();
  const double total = ranks.back() + points_.back().weight / 2;
  const double wanted =
      std::min(total / 4, std::max(kTailWeight, 4 * rate * total));
  const size_t start =
      std::lower_bound(ranks.begin(), ranks.end() - 1, wanted) - ranks.begin();

  Calibration fitted{.scores = {0}, .p_values = {1}, .rows = count_};
  for (size_t i = points_.size(); i-- > start;) {
    fitted.scores.push_back(points_[i].score);
    fitted.p_values.push_back(ranks[i] / total);
  }
  const bool still = fitted.scores.back() < kStillScore;
  if (still) fitted.scores.back() = kStillScore;
  // Scores that are all alike differ by rounding, which must raise no alert.
  const double least = std::max(
      prior.min_scale, still ? kStillScale : 1e-3 * fitted.scores.back());
  const double measured = TailScale(std::span(points_).first(start),
                                    fitted.scores.back(), ranks[start]);
  fitted.tail_scale = std::max(least, measured);
  // The tail is made heavier the fewer scores its scale rests on. So it is if
  // that scale is large beside the tail's distance from the median, which deep
  // in a tail means a power law.
  const double depth = std::max(0.0, 1 - 4 * fitted.p_values.back());
  const double reach = fitted.scores.back() - fitted.Threshold(0.5);
  const double spread =
      still ? 0 : measured / std::max(reach, fitted.tail_scale);
  fitted.tail_shape =
      1 / (1 / (ranks[start] + 10) +
           prior.heaviness * depth * std::max(0.0, spread - kLightSpread));
  return fitted;
}

void ScoreDigest::Save(const StateWriter& writer) const {
  SavePoints(points_, writer);
  writer.WriteInteger("count", count_);
}

absl::Status ScoreDigest::Load(const StateReader& reader) {
  ASSIGN_OR_RETURN(points_, LoadPoints(reader));
  if (!std::is_sorted(points_.begin(), points_.end(), Higher))
    return reader.Damaged("scores", "is out of order");
  ASSIGN_OR_RETURN(count_, reader.ReadInteger("count", INT64_MAX / 2));
  return absl::OkStatus();
}

void SavePoints(std::span<const Point> points, const StateWriter& writer) {
  std::vector<double> scores;
  std::vector<double> weights;
  for (const Point& point : points) {
    scores.push_back(point.score);
    weights.push_back(point.weight);
  }
  writer.WriteArray("scores", std::move(scores));
  writer.WriteArray("weights", std::move(weights));
}

absl::StatusOr<std::vector<Point>> LoadPoints(const StateReader& reader) {
  ASSIGN_OR_RETURN(const auto scores, reader.ReadUpTo<double>("scores", 4096));
  ASSIGN_OR_RETURN(const auto weights,
                   reader.ReadArray<double>("weights", scores.size()));
  std::vector<Point> points(scores.size());
  for (size_t i = 0; i < points.size(); ++i) {
    if (weights[i] <= 0) return reader.Damaged("weights", "is out of range");
    points[i] = {scores[i], weights[i]};
  }
  return points;
}

}  // namespace sketchd::server
