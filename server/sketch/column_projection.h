#ifndef SKETCHD_SERVER_SKETCH_COLUMN_PROJECTION_H_
#define SKETCHD_SERVER_SKETCH_COLUMN_PROJECTION_H_

#include <memory>

#include "server/base/random.h"
#include "server/sketch/sketch.h"
#include "server/sketch/stack_basis.h"

namespace sketchd::server {

// B = S A for a random l x n matrix S, drawn a column at a time and never kept:
// dense signs, or a sparse embedding that adds each row to one row of B. This
// is the sketch of the paper's experiments with its Algorithm 1.
//
// Guarantee (Cohen, Nelson and Woodruff, 2015): with high probability
// |A'A - B'B| <= mu |A|^2 once l is about sr / mu^2 for signs, or sr^2 / mu^2
// for the embedding, where sr is the stable rank. There is no certificate.
//
// Memory: l d values. Time for each stored value: 2 l flops, or 1.
class ColumnProjection final : public RowSpaceSketch {
 public:
  explicit ColumnProjection(const SketchSpec& spec)
      : spec_(spec),
        random_(Random::For(spec.seed, 0)),
        sums_(spec.precision, spec.size, spec.width) {}

  void Update(const Block& block, const Metric& metric,
              ThreadPool& pool) override;
  void Decay(double factor) override;
  Summary Summarize(const Block& pending, const Metric& metric,
                    ThreadPool& pool) const override;
  void Merge(const Sketch& other, const Metric& metric,
             ThreadPool& pool) override;
  void ChangeColumns(const ColumnChange& change) override {
    sums_.ChangeColumns(change);
  }
  Index bytes() const override { return sums_.bytes(); }
  void Save(const StateWriter& writer) const override;
  absl::Status Load(const StateReader& reader) override;
  absl::StatusOr<std::shared_ptr<const Basis>> LoadBasis(
      const StateReader& reader, Index width) const override {
    return LoadStackBasis(reader, spec_, width);
  }

 private:
  SketchSpec spec_;
  Random random_;
  Directions sums_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_COLUMN_PROJECTION_H_
