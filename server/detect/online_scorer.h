#ifndef SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_
#define SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "server/detect/learner.h"
#include "server/detect/monitor.h"

namespace sketchd::server {

// How many rows a learner needs before it gives an online model.
uint64_t FirstModelRows(const LearnerOptions& options);

// Scores each row against the rows before it, and only then learns it, so that
// no row can hide itself. Not thread-safe.
class OnlineScorer {
 public:
  // `learner` must outlive this, and may also learn rows by itself.
  explicit OnlineScorer(Learner& learner)
      : learner_(learner), monitor_(learner.options().alerts) {}

  // Judges and learns the first rows of `batch`: at least one, and as many as
  // one model serves. Returns how many, having written that many `verdicts`.
  Index Step(const RowBatch& batch, std::span<Verdict> verdicts,
             ThreadPool& pool);

  // Drops the model, because the learner has merged rows.
  void Outdate() { model_.reset(); }

  // As in Learner, which it changes too.
  void ChangeColumns(const ColumnChange& change, ThreadPool& pool);

  Monitor& monitor() { return monitor_; }

  // How many more rows come before one can be flagged.
  uint64_t RowsNeeded() const;

  // The rank of the model that scored the last row.
  Index rank() const { return rank_; }
  // The share of the energy along each of its strongest directions.
  const std::vector<double>& shares() const { return shares_; }

  Index bytes() const {
    return monitor_.bytes() + (model_ ? model_->bytes() : 0);
  }
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader);

 private:
  // How many rows a model of so many rows is used for.
  uint64_t Lifetime(uint64_t model_rows) const;
  // Replaces the model if it has served its rows.
  void Refresh(ThreadPool& pool);

  Learner& learner_;
  Monitor monitor_;
  std::shared_ptr<const Model> model_;
  Index rank_ = 0;
  std::vector<double> shares_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_DETECT_ONLINE_SCORER_H_
