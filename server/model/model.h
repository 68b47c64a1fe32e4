#ifndef SKETCHD_SERVER_MODEL_MODEL_H_
#define SKETCHD_SERVER_MODEL_MODEL_H_

#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "server/base/state.h"
#include "server/base/work_context.h"
#include "server/linalg/row_batch.h"
#include "server/model/facts.h"
#include "server/model/normalization.h"
#include "server/sketch/spec.h"

namespace sketchd::server {

class Basis;

// One row's scores, as RowScore in rows.proto defines them.
struct Scores {
  double leverage = 0;
  double distance = 0;
  double ridge = 0;
  std::optional<double> full_leverage;
  double combined = 0;  // RowScore calls it the score.
};

// A principal subspace, and the scores of rows against it. Immutable and
// thread-safe.
class Model {
 public:
  Model(ModelFacts facts, Normalization normalization,
        std::shared_ptr<const Basis> basis);

  const ModelFacts& facts() const { return facts_; }
  const Normalization& normalization() const { return normalization_; }
  const Basis& basis() const { return *basis_; }
  Index directions() const;
  DistanceFormula distance_formula() const;
  Index bytes() const;

  // Writes one entry of `scores` for each row. A missing value counts as its
  // column's mean, but in the combined score as whatever the others suggest.
  // After CANCELLED, some of the scores are unset.
  absl::Status Score(const RowBatch& rows, std::span<Scores> scores,
                     const WorkContext& work) const;

  // count x directions(): the directions' entries for a run of columns.
  std::vector<double> BasisColumns(Index first, Index count) const;

  // Learner::LoadModel reads it back.
  void Save(const StateWriter& writer) const;

 private:
  // The row of all zeros after preprocessing. A sparse row is scored as its
  // difference from this one, and so stays sparse.
  struct ZeroRow {
    std::vector<double> coordinates;
    double energy = 0;
  };

  const ZeroRow& zero_row() const;
  // These two return which of the rows have missing values.
  std::vector<Index> ScoreDense(const RowBatch& rows, std::span<Scores> scores,
                                const WorkContext& work) const;
  std::vector<Index> ScoreSparse(const RowBatch& rows, std::span<Scores> scores,
                                 const WorkContext& work) const;
  void DiscountMissing(const RowBatch& rows, Index row, Scores& scores) const;
  double DistanceOf(std::span<const double> coordinates, double energy) const;
  bool Cancels(double distance, double energy) const;
  Scores ScoresOf(std::span<const double> coordinates, double distance) const;

  ModelFacts facts_;
  Normalization normalization_;
  std::shared_ptr<const Basis> basis_;
  double noise_variance_;
  // What a squared coordinate is worth in leverage, ridge and combined score.
  std::vector<double> per_energy_;
  std::vector<double> per_ridged_energy_;
  std::vector<double> per_variance_;
  mutable std::once_flag zero_row_once_;
  mutable ZeroRow zero_row_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_MODEL_H_
