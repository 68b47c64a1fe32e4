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
  // Positions count the columns that are analysed.
  using Positions = std::vector<Index>;

  // `model` must outlive this.
  RowAnalysis(const Model& model, const RowBatch& rows, Index row);

  // How much shorter y'Py is once the missing values are the likeliest ones,
  // and not the means. So a missing value is never itself a surprise.
  double missing_discount() const { return missing_discount_; }

  // These have one entry for each position. The values are y, and the pulls Py.
  const std::vector<Index>& columns() const { return columns_; }
  const std::vector<double>& observed() const { return observed_; }
  const Vector& values() const { return values_; }
  const Vector& pulls() const { return pulls_; }

  // The part of y'Py along the top directions, and how many those are.
  double within() const { return within_; }
  Index rank() const { return damping_.size(); }

  // A diagonal entry of P, and a principal submatrix.
  double PrecisionOf(Index position) const;
  Matrix PrecisionAmong(const Positions& positions) const;

  static Vector Select(const Vector& values, const Positions& positions);

 private:
  void ReadRow(const RowBatch& rows, Index row);
  void FillMissing();
  void UpdatePulls();
  Vector Loadings(Index position) const;
  Matrix Loadings(const Positions& positions) const;

  const Model& model_;
  const Directions* directions_;  // Null unless they are orthonormal.
  double noise_;
  // P = (I - W'W) / noise, where W is the top directions times these.
  Vector damping_;
  // All the columns, unless most are zero and zero is their mean.
  std::vector<Index> columns_;
  std::vector<double> observed_;
  Vector values_;
  Vector pulls_;
  double within_ = 0;
  double missing_discount_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_ROW_ANALYSIS_H_
