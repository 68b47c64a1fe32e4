#ifndef SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_
#define SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "absl/status/status.h"
#include "server/detect/learner.h"

namespace sketchd::server {

// How many rows a learner needs before online scores mean anything.
uint64_t WarmUpRows(const LearnerOptions& options);

struct OnlineScore {
  std::optional<Scores> scores;  // Absent during warm-up.
  uint64_t model_rows = 0;
};

// Scores each row against the rows before it, and only then learns it, so that
// no row can hide itself. Not thread-safe.
class OnlineScorer {
 public:
  // `learner` must outlive this, and may also learn rows by itself.
  explicit OnlineScorer(Learner& learner) : learner_(learner) {}

  // Scores and learns the first rows of `batch`: at least one, and as many as
  // one model serves. Returns how many, having written that many `scores`.
  Index Step(const RowBatch& batch, std::span<OnlineScore> scores,
             ThreadPool& pool);

  Index bytes() const { return model_ ? model_->bytes() : 0; }
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // How many rows a model of so many rows is used for.
  uint64_t Lifetime(uint64_t model_rows) const;

  Learner& learner_;
  std::shared_ptr<const Model> model_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_
