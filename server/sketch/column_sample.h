#ifndef SKETCHD_SERVER_SKETCH_COLUMN_SAMPLE_H_
#define SKETCHD_SERVER_SKETCH_COLUMN_SAMPLE_H_

#include <cstdint>
#include <vector>

#include "server/sketch/row_projection.h"

namespace sketchd::server {

// The paper's Algorithm 3: row projection onto l columns, which an earlier pass
// drew with probability p_j proportional to their energy. Each is weighted by
// 1 / sqrt(l p_j), a step that the paper's listing leaves out. The energies are
// the scatter matrix's own diagonal, so the weights wait for the summary, and
// the metric is free to change.
//
// Guarantee (Magen and Zouzias, 2011): as for row projection, once l is about
// sr log(sr / mu^2) / mu^2. It holds for the rows that the columns were drawn
// from: a row that strays in a column outside the sample goes unseen.
//
// Memory: l^2 values. Time: l^2 flops a row.
class ColumnSample final : public RowProjection {
 public:
  // `columns` has spec.size entries, and may repeat.
  ColumnSample(const SketchSpec& spec, const std::vector<uint32_t>& columns);

  void Update(const Block& block, const Metric& metric,
              ThreadPool& pool) override;
  Summary Summarize(const Block& pending, const Metric& metric,
                    ThreadPool& pool) const override;

 private:
  std::vector<uint32_t> columns_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_COLUMN_SAMPLE_H_
