#ifndef SKETCHD_SERVER_ALERT_SCORE_DIGEST_H_
#define SKETCHD_SERVER_ALERT_SCORE_DIGEST_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/alert/calibration.h"
#include "server/base/state.h"

namespace sketchd::server {

// What is assumed of a tail beyond the scores that have been seen.
struct TailPrior {
  double min_scale = 0;
  // How fast a tail that is wider than a Gaussian's is taken to grow heavy.
  double heaviness = 0.4;
};

// The distribution of any number of scores in a few hundred weighted points. As
// in a t-digest, the highest are kept singly, and the lower ones in ever larger
// groups.
class ScoreDigest {
 public:
  struct Point {
    double score = 0;
    double weight = 1;
    // How many of its scores began an episode. AddInOrder counts them.
    double onsets = 0;
  };

  // It takes this many scores to calibrate.
  static constexpr uint64_t kMinScores = 16;

  // When the tail is fitted, no score counts as further into it than this many
  // times its scale. So a few outliers cannot stretch it.
  static constexpr double kFurthestInTail = 4;

  uint64_t count() const { return count_; }

  void Add(std::span<const Point> points);
  // Adds the score of a table's next row.
  void AddInOrder(double score);

  void Merge(const ScoreDigest& other);

  // Multiplies every weight by `factor`.
  void Decay(double factor);

  // Forgets the highest scores if a wide gap parts them from the rest, and they
  // look like faults: not too many rows, in few episodes. Odd rows that keep
  // coming one by one are part of what is normal.
  void DropDetachedTop();

  // The scores as they were seen, up to where too few lie above to go by, and a
  // fitted tail from there. The tail begins well below the `rate` quantile, so
  // that the threshold rests on many scores and not on the top few.
  std::optional<Calibration> Fit(double rate,
                                 const TailPrior& prior = {}) const;

  int64_t bytes() const { return 24 * std::ssize(points_); }
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  void Insert(std::span<const Point> points);

  // For each point, the weight above it and half its own.
  std::vector<double> Ranks() const;

  std::vector<Point> points_;  // Highest first.
  uint64_t count_ = 0;
  // For AddInOrder, and not saved.
  double last_score_ = 0;
  double typical_score_ = 0;
};

void SavePoints(std::span<const ScoreDigest::Point> points,
                const StateWriter& writer);
absl::StatusOr<std::vector<ScoreDigest::Point>> LoadPoints(
    const StateReader& reader);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_SCORE_DIGEST_H_
