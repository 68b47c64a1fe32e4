#include "server/sketch/row_projection.h"

#include "server/linalg/eigensolver.h"
#include "server/linalg/gram.h"

namespace sketchd::server {

void RowProjection::Update(const Block& block, const Metric& metric,
                           ThreadPool& pool) {
  AddTo(scatter_, block, metric, pool);
}

void RowProjection::AddTo(Matrix& scatter, const Block& block,
                          const Metric& metric, ThreadPool& pool) const {
  if (block.rows() == 0) return;
  AddScatter(AsRows(ProjectWeighted(*projector_, block, metric, pool)), scatter,
             pool);
}

Matrix RowProjection::ScatterWith(const Block& pending, const Metric& metric,
                                  ThreadPool& pool) const {
  Matrix scatter = scatter_;
  AddTo(scatter, pending, metric, pool);
  return scatter;
}

void RowProjection::Decay(double factor) {
  Fade(Entries(scatter_), factor, kSmallestEnergy);
}

Summary RowProjection::Summarize(const Block& pending, const Metric& metric,
                                 ThreadPool& pool) const {
  return SummaryOf(ScatterWith(pending, metric, pool),
                   Vector::Ones(scatter_.rows()));
}

Summary RowProjection::SummaryOf(Matrix scatter, const Vector& gains) const {
  const Eigensystem system =
      SolveSymmetric(std::move(scatter), RoundingEnergy(precision_));
  Directions directions(Precision::kFloat64,
                        system.vectors.transpose() * gains.asDiagonal());
  return {.spectrum = system.UsableValues(),
          .basis = std::make_shared<StoredBasis>(std::move(directions),
                                                 formula_, projector_)};
}

void RowProjection::Merge(const Sketch& other, const Metric& /*metric*/,
                          ThreadPool& /*pool*/) {
  scatter_ += dynamic_cast<const RowProjection&>(other).scatter_;
}

void RowProjection::Save(const StateWriter& writer) const {
  SaveMatrix(scatter_, "scatter", writer);
}

absl::Status RowProjection::Load(const StateReader& reader) {
  return LoadMatrix(reader, "scatter", scatter_);
}

absl::StatusOr<std::shared_ptr<const Basis>> RowProjection::LoadBasis(
    const StateReader& reader, Index /*width*/) const {
  const Index size = scatter_.rows();
  return StoredBasis::Load(reader, Precision::kFloat64, size, size, size,
                           formula_, projector_);
}

}  // namespace sketchd::server
