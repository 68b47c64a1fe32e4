#ifndef SKETCHD_SERVER_SKETCH_ROW_PROJECTION_H_
#define SKETCHD_SERVER_SKETCH_ROW_PROJECTION_H_

#include <memory>
#include <utility>

#include "server/sketch/projector.h"
#include "server/sketch/sketch.h"

namespace sketchd::server {

// The paper's Algorithm 2: the l x l scatter matrix of the rows after a fixed
// projection R. It mixes columns, so the metric must never change.
//
// Guarantee, for a random R: with high probability |AA' - ARR'A'| <= mu |A|^2
// once l is about sr / mu^2 (sr^2 / mu^2 for the sparse family), where sr is
// the stable rank. That bounds the scores' error summed over all the rows.
// Nothing follows for any one row.
//
// Memory: l^2 values, whatever the width. Time: the projection and l^2 a row.
class RowProjection : public Sketch {
 public:
  RowProjection(const SketchSpec& spec,
                std::shared_ptr<const Projector> projector)
      : precision_(spec.precision),
        formula_(spec.projected_distance),
        projector_(std::move(projector)),
        scatter_(Matrix::Zero(spec.size, spec.size)) {}

  void Update(const Block& block, const Metric& metric,
              ThreadPool& pool) override;
  void Decay(double factor) final;
  Summary Summarize(const Block& pending, const Metric& metric,
                    ThreadPool& pool) const override;
  void Merge(const Sketch& other, const Metric& metric, ThreadPool& pool) final;
  Index bytes() const final {
    return 8 * scatter_.size() + projector_->bytes();
  }
  void Save(const StateWriter& writer) const final;
  absl::Status Load(const StateReader& reader) final;
  absl::StatusOr<std::shared_ptr<const Basis>> LoadBasis(
      const StateReader& reader, Index width) const final;

 protected:
  // The lower triangle of the scatter matrix, with `pending` added.
  Matrix ScatterWith(const Block& pending, const Metric& metric,
                     ThreadPool& pool) const;

  // The summary of `scatter`, which describes the projected rows after each
  // dimension was multiplied by its entry of `gains`.
  Summary SummaryOf(Matrix scatter, const Vector& gains) const;

 private:
  void AddTo(Matrix& scatter, const Block& block, const Metric& metric,
             ThreadPool& pool) const;

  Precision precision_;
  DistanceFormula formula_;
  std::shared_ptr<const Projector> projector_;
  Matrix scatter_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_ROW_PROJECTION_H_
