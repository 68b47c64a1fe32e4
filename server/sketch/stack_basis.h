#ifndef SKETCHD_SERVER_SKETCH_STACK_BASIS_H_
#define SKETCHD_SERVER_SKETCH_STACK_BASIS_H_

#include <memory>
#include <mutex>
#include <span>

#include "server/linalg/eigensolver.h"
#include "server/sketch/sketch.h"

namespace sketchd::server {

// The principal directions of a stack of rows, never written out: with the Gram
// matrix U S^2 U', they are S^-1 U' times the stack. Finding them and scoring a
// row costs no more than a product with the stack. The stack and the metric's
// weights must outlive it unchanged.
class StackBasis final : public Basis {
 public:
  // Keeps up to `most` of the directions. `gram` is the stack's Gram matrix,
  // computed in float64. `rotations` is for RoundingEnergy.
  StackBasis(const Directions& kept, const Block& block, const Metric& metric,
             Matrix gram, Index most, double rotations = 0);

  const std::vector<double>& spectrum() const { return spectrum_; }

  // The energy of the strongest direction that was left out.
  double next_energy() const { return next_energy_; }

  // Writes the directions out.
  std::shared_ptr<const Basis> Store(ThreadPool& pool) const;

  Index size() const override { return mix_.rows(); }
  Index bytes() const override { return 8 * mix_.size(); }
  DistanceFormula distance_formula() const override {
    return DistanceFormula::kResidual;
  }
  Matrix Coordinates(const Block& rows, ThreadPool& pool) const override;
  Vector Residuals(const DenseRows& rows, const Matrix& coordinates,
                   ThreadPool& pool) const override;
  const Directions* Orthonormal() const override;
  void Save(const StateWriter& writer) const override {
    Orthonormal()->Save(writer);
  }

 private:
  const Directions& kept_;
  const Block& block_;
  std::span<const double> weights_;
  std::vector<double> spectrum_;
  double next_energy_ = 0;
  Matrix mix_;  // size x the rows of the stack
  mutable std::once_flag store_once_;
  mutable std::shared_ptr<const Basis> stored_;
};

// The summary of a sketch that is nothing but a few rows.
Summary SummarizeRows(const Directions& rows, const Metric& metric,
                      ThreadPool& pool);

// Reads the stored form of a StackBasis.
absl::StatusOr<std::shared_ptr<const Basis>> LoadStackBasis(
    const StateReader& reader, const SketchSpec& spec, Index width);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_STACK_BASIS_H_
