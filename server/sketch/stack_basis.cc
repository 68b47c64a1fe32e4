#include "server/sketch/stack_basis.h"

#include <algorithm>
#include <utility>

#include "server/linalg/gram.h"
#include "server/linalg/products.h"

namespace sketchd::server {

StackBasis::StackBasis(const Directions& kept, const Block& block,
                       const Metric& metric, Matrix gram, Index most,
                       double rotations)
    : kept_(kept), block_(block), weights_(metric.weights) {
  const Eigensystem system = SolveSymmetric(
      std::move(gram), RoundingEnergy(kept.precision(), rotations));
  // The mix divides by the singular values, and has to fit the precision.
  const double weakest = std::pow(SmallestValue(kept.precision()), 2);
  const Index size = std::min({most, kept.width(), system.usable,
                               (system.values.array() > weakest).count()});
  spectrum_.assign(system.values.data(), system.values.data() + size);
  if (size < system.values.size()) next_energy_ = system.values[size];
  mix_ = system.values.head(size).cwiseSqrt().cwiseInverse().asDiagonal() *
         system.vectors.leftCols(size).transpose();
}

std::shared_ptr<const Basis> StackBasis::Store(ThreadPool& pool) const {
  Directions directions(kept_.precision(), size(), kept_.width());
  Stack(kept_, block_).Combine(mix_, pool, directions);
  directions.ScaleColumns(weights_);
  return std::make_shared<StoredBasis>(std::move(directions),
                                       distance_formula());
}

const Directions* StackBasis::Orthonormal() const {
  std::call_once(store_once_,
                 [this] { stored_ = Store(ThreadPool::Inline()); });
  return stored_->Orthonormal();
}

Matrix StackBasis::Coordinates(const Block& rows, ThreadPool& /*pool*/) const {
  Matrix coordinates(size(), rows.rows());
  // BLAS refuses a matrix with no rows.
  for (Index i = 0; size() > 0 && i < rows.rows(); ++i) {
    Vector row = rows.Row(i);
    if (!weights_.empty()) row.array() *= AsVector(weights_).array();
    coordinates.col(i) = mix_ * Stack(kept_, block_).Multiply(row);
  }
  return coordinates;
}

Vector StackBasis::Residuals(const DenseRows& rows, const Matrix& coordinates,
                             ThreadPool& pool) const {
  // Each row's explained part becomes a direction, to be taken away once.
  Directions explained(kept_.precision(), rows.rows(), rows.width());
  Stack(kept_, block_)
      .Combine(coordinates.transpose() * mix_.topRows(coordinates.rows()), pool,
               explained);
  explained.ScaleColumns(weights_);
  return ResidualEnergies(explained, rows,
                          Matrix::Identity(rows.rows(), rows.rows()), pool);
}

Summary SummarizeRows(const Directions& rows, const Metric& metric,
                      ThreadPool& pool) {
  const Block none(rows.precision(), 0, rows.width());
  const StackBasis basis(rows, none, metric, Gram(rows, none, metric, {}, pool),
                         rows.count());
  return {.spectrum = basis.spectrum(), .basis = basis.Store(pool)};
}

absl::StatusOr<std::shared_ptr<const Basis>> LoadStackBasis(
    const StateReader& reader, const SketchSpec& spec, Index width) {
  return StoredBasis::Load(reader, spec.precision, 0, spec.size, width,
                           DistanceFormula::kResidual);
}

}  // namespace sketchd::server
