#ifndef SKETCHD_SERVER_SKETCH_BASIS_H_
#define SKETCHD_SERVER_SKETCH_BASIS_H_

#include <memory>
#include <utility>

#include "server/base/state.h"
#include "server/base/thread_pool.h"
#include "server/linalg/block.h"
#include "server/linalg/directions.h"
#include "server/sketch/projector.h"
#include "server/sketch/spec.h"

namespace sketchd::server {

// The directions that a sketch found, most energetic first. Rows given to it
// are preprocessed, have no offset, and are at the sketch's precision. It is
// immutable and thread-safe.
class Basis {
 public:
  virtual ~Basis() = default;

  virtual Index size() const = 0;
  virtual Index bytes() const = 0;
  virtual DistanceFormula distance_formula() const = 0;

  // size x rows: each row's coordinate along each direction.
  virtual Matrix Coordinates(const Block& rows, ThreadPool& pool) const = 0;

  // For each row, the squared length of what its top coordinates (k x rows)
  // leave unexplained. It is slower than a subtraction, but does not cancel.
  // Only for DistanceFormula::kResidual.
  virtual Vector Residuals(const DenseRows& rows, const Matrix& coordinates,
                           ThreadPool& pool) const = 0;

  // The directions written out, or null if they lie in a projected space.
  virtual const Directions* Orthonormal() const = 0;

  // Sketch::LoadBasis reads it back.
  virtual void Save(const StateWriter& writer) const = 0;
};

// A basis that holds its directions. With a projector they are float64, and lie
// in the projector's space and not in that of the rows.
class StoredBasis final : public Basis {
 public:
  StoredBasis(Directions directions, DistanceFormula formula,
              std::shared_ptr<const Projector> projector = nullptr)
      : directions_(std::move(directions)),
        formula_(formula),
        projector_(std::move(projector)) {}

  // Reads from `fewest` to `most` directions of the given width.
  static absl::StatusOr<std::shared_ptr<const Basis>> Load(
      const StateReader& reader, Precision precision, Index fewest, Index most,
      Index width, DistanceFormula formula,
      std::shared_ptr<const Projector> projector = nullptr);

  Index size() const override { return directions_.count(); }
  Index bytes() const override { return directions_.bytes(); }
  DistanceFormula distance_formula() const override { return formula_; }
  Matrix Coordinates(const Block& rows, ThreadPool& pool) const override;
  Vector Residuals(const DenseRows& rows, const Matrix& coordinates,
                   ThreadPool& pool) const override;
  const Directions* Orthonormal() const override {
    return projector_ == nullptr ? &directions_ : nullptr;
  }
  void Save(const StateWriter& writer) const override {
    directions_.Save(writer);
  }

 private:
  Directions directions_;
  DistanceFormula formula_;
  std::shared_ptr<const Projector> projector_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_BASIS_H_
