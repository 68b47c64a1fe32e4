#include "server/detect/online_scorer.h"

#include <algorithm>

#include "proto/status_macros.h"

namespace sketchd::server {
namespace {

constexpr size_t kReportedShares = 24;

// Overlapping takes a hand-over to another thread, and room for a second model.
constexpr Index kFewestRowsToOverlap = 16;
constexpr Index kLargestModelToOverlap = 16 << 20;

// A young model goes out of date fast, and is replaced sooner than the refresh
// asks, unless each one takes a large eigenproblem.
uint64_t ShortestLifetime(const LearnerOptions& options) {
  constexpr Index kLargeEigenproblem = 256;
  const SketchSpec& spec = options.sketch;
  const Index size = spec.kind == SketchKind::kExact ? spec.width : spec.size;
  return size > kLargeEigenproblem
             ? std::clamp<Index>(options.refresh_rows / 4, 1, size / 2)
             : 1;
}

}  // namespace

uint64_t FirstModelRows(const LearnerOptions& options) {
  constexpr Index kForOpenRank = 3;
  const Index rank = options.rank > 0
                         ? std::min(options.rank, options.sketch.width)
                         : kForOpenRank;
  // The mean uses up one row.
  return std::max<uint64_t>(rank + (options.centered() ? 1 : 0),
                            ShortestLifetime(options));
}

uint64_t OnlineScorer::Lifetime(uint64_t model_rows) const {
  const LearnerOptions& options = learner_.options();
  const auto refresh = static_cast<uint64_t>(options.refresh_rows);
  // A model of Frequent Directions is cheapest when a block has just ended.
  if (options.sketch.kind == SketchKind::kFrequentDirections &&
      model_rows / 8 >= refresh)
    return refresh - model_rows % refresh;
  return std::clamp(model_rows / 8, ShortestLifetime(options), refresh);
}

uint64_t OnlineScorer::RowsNeeded() const {
  return monitor_.RowsNeeded(learner_.rows(),
                             FirstModelRows(learner_.options()));
}

void OnlineScorer::Refresh(ThreadPool& pool) {
  const uint64_t rows = learner_.rows();
  if (model_ && rows - model_->facts().rows >= Lifetime(model_->facts().rows))
    model_.reset();
  if (!model_ && Lifetime(rows) > 1) model_ = learner_.Snapshot(pool);
}

Index OnlineScorer::Step(const RowBatch& batch, std::span<Verdict> verdicts,
                         ThreadPool& pool) {
  const uint64_t rows = learner_.rows();
  const uint64_t needed = RowsNeeded();
  if (rows < FirstModelRows(learner_.options())) {
    verdicts[0] = {.model_rows = rows, .rows_needed = needed};
    learner_.Learn(batch.Slice(0, 1), pool);
    return 1;
  }
  Refresh(pool);
  const std::shared_ptr<const Model> model =
      model_ ? model_ : learner_.Glance(pool);
  const ModelFacts& facts = model->facts();
  rank_ = facts.rank;
  shares_.resize(facts.total_energy > 0
                     ? std::min(facts.spectrum.size(), kReportedShares)
                     : 0);
  for (size_t j = 0; j < shares_.size(); ++j)
    shares_[j] = std::min(facts.spectrum[j] / facts.total_energy, 1.0);

  const uint64_t model_rows = facts.rows;
  const Index count =
      std::min(batch.rows(),
               static_cast<Index>(model_rows + Lifetime(model_rows) - rows));
  const RowBatch served = batch.Slice(0, count);
  // A snapshot, unlike a glance, can judge while the next one is being made.
  const bool overlaps = model_ && count >= kFewestRowsToOverlap &&
                        model->bytes() <= kLargestModelToOverlap;
  if (overlaps) {
    pool.ParallelFor(2, [&](Index task) {
      if (task == 1) return monitor_.Judge(*model, served, verdicts, pool);
      learner_.Learn(served, pool);
      if (count < batch.rows()) Refresh(pool);
    });
  } else {
    monitor_.Judge(*model, served, verdicts, pool);
    learner_.Learn(served, pool);
  }
  for (Index i = 0; i < count && !verdicts[i].p_value; ++i)
    verdicts[i].rows_needed = needed - i;
  return count;
}

void OnlineScorer::ChangeColumns(const ColumnChange& change, ThreadPool& pool) {
  Outdate();
  monitor_.ChangeColumns(change);
  learner_.ChangeColumns(change, pool);
}

void OnlineScorer::Save(const StateWriter& writer) const {
  monitor_.Save(writer);
  writer.WriteInteger("rank", rank_);
  writer.WriteArray("shares", shares_);
  if (model_) model_->Save(writer.Section("model"));
}

absl::Status OnlineScorer::Load(const StateReader& reader) {
  const Index width = learner_.options().sketch.width;
  RETURN_IF_ERROR(monitor_.Load(reader, width));
  ASSIGN_OR_RETURN(rank_, reader.ReadInteger("rank", UINT32_MAX));
  ASSIGN_OR_RETURN(shares_, reader.ReadUpTo<double>("shares", kReportedShares));
  if (!reader.HasSection("model")) return absl::OkStatus();
  ASSIGN_OR_RETURN(model_, learner_.LoadModel(reader.Section("model"), width));
  return model_->facts().width == width
             ? absl::OkStatus()
             : reader.Damaged("model/width", "is not the stream's");
}

}  // namespace sketchd::server
