#ifndef SKETCHD_SERVER_MODEL_ROW_ANALYSIS_H_
#define SKETCHD_SERVER_MODEL_ROW_ANALYSIS_H_

#include <span>
#include <vector>

#include "server/linalg/directions.h"
#include "server/linalg/row_batch.h"
#include "server/model/model.h"

namespace sketchd::server {

// One row, column by column, under the Gaussian that a model stands for: its
// top directions with their variances, and equal noise in all the others. With
// P the inverse of that covariance, the row's squared Mahalanobis length is
// y'Py, and P says what any columns should have been, given the rest. A model
// whose directions are known only after a projection is taken to be all noise.
class RowAnalysis {
 public:
  // `directions` is the model's orthonormal basis, or null. It and the model
  // must outlive this.
  RowAnalysis(const Model& model, const Directions* directions,
              const RowBatch& rows, Index row);

  // How much shorter y'Py is once the missing values are the likeliest ones,
  // and not the means. So a gap is never itself a surprise.
  double missing_discount() const { return missing_discount_; }

  // See Model::Explain.
  std::vector<Cause> Causes(std::span<const double> moved) const;

 private:
  // Positions count the columns that are analysed.
  using Positions = std::vector<Index>;

  void ReadRow(const RowBatch& rows, Index row);
  void FillMissing();
  void UpdatePulls();
  Vector Loadings(Index position) const;
  Matrix Loadings(const Positions& positions) const;
  Matrix PrecisionAmong(const Positions& positions) const;
  Vector Excesses(Positions& suspects) const;
  Positions Suspects(std::span<const double> moved) const;

  const Model& model_;
  const Directions* directions_;
  double noise_;
  // P = (I - W'W) / noise, where W is the top directions times these.
  Vector damping_;
  // All the columns, unless most are zero and zero is their mean.
  std::vector<Index> columns_;
  std::vector<double> observed_;
  Vector values_;      // y
  Vector pulls_;       // Py
  double within_ = 0;  // The part of y'Py along the top directions.
  double missing_discount_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_ROW_ANALYSIS_H_
