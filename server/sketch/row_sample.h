#ifndef SKETCHD_SERVER_SKETCH_ROW_SAMPLE_H_
#define SKETCHD_SERVER_SKETCH_ROW_SAMPLE_H_

#include <memory>

#include "server/sketch/reservoirs.h"
#include "server/sketch/sketch.h"
#include "server/sketch/stack_basis.h"

namespace sketchd::server {

// l rows, drawn with replacement in one pass with probability proportional to
// their squared length, and rescaled so that B'B estimates A'A without bias.
//
// Guarantee (Magen and Zouzias, 2011): with high probability
// |A'A - B'B| <= mu |A|^2 once l is about sr log(sr / mu^2) / mu^2, where sr is
// the stable rank. There is no certificate for a given draw.
//
// Memory: l d values. Time: one reading of each row.
class RowSample final : public RowSpaceSketch {
 public:
  explicit RowSample(const SketchSpec& spec)
      : spec_(spec),
        reservoirs_(spec.size, spec.seed),
        rows_(spec.precision, spec.size, spec.width) {}

  void Update(const Block& block, const Metric& metric,
              ThreadPool& pool) override;
  void Decay(double factor) override { reservoirs_.Decay(factor); }
  Summary Summarize(const Block& pending, const Metric& metric,
                    ThreadPool& pool) const override;
  void Merge(const Sketch& other, const Metric& metric,
             ThreadPool& pool) override;
  void ChangeColumns(const ColumnChange& change) override {
    rows_.ChangeColumns(change);
  }
  Index bytes() const override { return rows_.bytes() + 8 * spec_.size; }
  void Save(const StateWriter& writer) const override;
  absl::Status Load(const StateReader& reader) override;
  absl::StatusOr<std::shared_ptr<const Basis>> LoadBasis(
      const StateReader& reader, Index width) const override {
    return LoadStackBasis(reader, spec_, width);
  }

 private:
  SketchSpec spec_;
  Reservoirs reservoirs_;
  // Each is divided by the root of the weight that it was drawn with.
  Directions rows_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_ROW_SAMPLE_H_
