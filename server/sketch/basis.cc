#include "server/sketch/basis.h"

#include "client/common/status_macros.h"
#include "server/linalg/products.h"

namespace sketchd::server {

absl::StatusOr<std::shared_ptr<const Basis>> StoredBasis::Load(
    const StateReader& reader, Precision precision, Index fewest, Index most,
    Index width, DistanceFormula formula,
    std::shared_ptr<const Projector> projector) {
  ASSIGN_OR_RETURN(Directions directions,
                   Directions::Load(reader, precision, fewest, most, width));
  return std::make_shared<StoredBasis>(std::move(directions), formula,
                                       std::move(projector));
}

Matrix StoredBasis::Coordinates(const Block& rows, ThreadPool& pool) const {
  if (projector_ == nullptr) return Project(directions_, rows, pool);
  return Project(directions_, AsRows(projector_->Project(rows, pool)), pool);
}

Vector StoredBasis::Residuals(const DenseRows& rows, const Matrix& coordinates,
                              ThreadPool& pool) const {
  return ResidualEnergies(directions_, rows, coordinates, pool);
}

}  // namespace sketchd::server
