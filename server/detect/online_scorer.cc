#include "server/detect/online_scorer.h"

#include <algorithm>
#include <vector>

#include "proto/status_macros.h"

namespace sketchd::server {

uint64_t WarmUpRows(const LearnerOptions& options) {
  constexpr Index kForOpenRank = 3;
  const Index rank = options.rank > 0
                         ? std::min(options.rank, options.sketch.width)
                         : kForOpenRank;
  return rank + (options.centered() ? 1 : 0);  // The mean uses up one row.
}

// A young model goes out of date fast, so it is replaced sooner.
uint64_t OnlineScorer::Lifetime(uint64_t model_rows) const {
  return std::clamp<uint64_t>(model_rows / 8, 1,
                              learner_.options().refresh_rows);
}

Index OnlineScorer::Step(const RowBatch& batch, std::span<OnlineScore> scores,
                         ThreadPool& pool) {
  const uint64_t rows = learner_.rows();
  if (rows < WarmUpRows(learner_.options())) {
    scores[0] = {.model_rows = rows};
    learner_.Learn(batch.Slice(0, 1), pool);
    return 1;
  }
  if (model_ && rows - model_->facts().rows >= Lifetime(model_->facts().rows))
    model_.reset();
  if (!model_ && Lifetime(rows) > 1) model_ = learner_.Snapshot(pool);
  const std::shared_ptr<const Model> model =
      model_ ? model_ : learner_.Glance(pool);

  const uint64_t model_rows = model->facts().rows;
  const Index count =
      std::min(batch.rows(),
               static_cast<Index>(model_rows + Lifetime(model_rows) - rows));
  const RowBatch served = batch.Slice(0, count);
  std::vector<Scores> found(count);
  model->Score(served, found, pool);
  for (Index i = 0; i < count; ++i) scores[i] = {found[i], model_rows};
  learner_.Learn(served, pool);
  return count;
}

void OnlineScorer::Save(const StateWriter& writer) const {
  if (model_) model_->Save(writer.Section("model"));
}

absl::Status OnlineScorer::Load(const StateReader& reader) {
  if (!reader.HasSection("model")) return absl::OkStatus();
  ASSIGN_OR_RETURN(model_, learner_.LoadModel(reader.Section("model")));
  return absl::OkStatus();
}

}  // namespace sketchd::server
