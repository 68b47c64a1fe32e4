#include "server/sketch/projector.h"

#include <algorithm>
#include <vector>

#include "server/linalg/loops.h"

namespace sketchd::server {
namespace {

// The block with the weights multiplied in, and its offset as a last row.
Block Weighted(const Block& block, const Metric& metric) {
  Block weighted(block.precision(), block.dense.rows(), block.width());
  WithScalar(block.precision(), [&]<typename T>(T) {
    const double limit = LargestValue(block.precision());
    for (Index i = 0; i < block.dense.rows(); ++i) {
      const std::span<const T> row = block.dense.Row<T>(i);
      T* out = weighted.dense.Append<T>();
      for (Index j = 0; j < block.width(); ++j) {
        out[j] = static_cast<T>(
            std::clamp(row[j] * metric.weight(j), -limit, limit));
      }
    }
  });
  const auto add = [&](Index column, double value) {
    if (value != 0) weighted.sparse.Add(column, value * metric.weight(column));
  };
  for (Index i = 0; i < block.sparse.rows(); ++i) {
    block.sparse.ForEach(i, add);
    weighted.sparse.EndRow();
  }
  for (Index j = 0; j < std::ssize(block.sparse.offset); ++j) {
    add(j, block.sparse.offset[j]);
  }
  weighted.sparse.EndRow();
  return weighted;
}

}  // namespace

Matrix ProjectWeighted(const Projector& projector, const Block& block,
                       const Metric& metric, ThreadPool& pool) {
  if (metric.weights.empty() && block.sparse.offset.empty()) {
    return projector.Project(block, pool);
  }
  const Matrix with_offset = projector.Project(Weighted(block, metric), pool);
  Matrix projected = with_offset.leftCols(block.rows());
  projected.rightCols(block.sparse.rows()).noalias() -=
      with_offset.col(block.rows()) * AsVector(block.sparse.gains).transpose();
  return projected;
}

Block AsRows(const Matrix& projected) {
  Block rows(Precision::kFloat64, 0, projected.rows());
  const Index most = projected.size() / 5;
  if (HasMoreNonZeros(Entries(projected), most)) {
    rows.dense = DenseRows::Borrow(Entries(projected), projected.rows());
    return rows;
  }
  rows.sparse.Reserve(most);
  std::vector<Index> found(projected.rows());
  for (Index i = 0; i < projected.cols(); ++i) {
    // A branch on each value would be mispredicted too often.
    Index count = 0;
    for (Index j = 0; j < projected.rows(); ++j) {
      found[count] = j;
      count += projected(j, i) != 0 ? 1 : 0;
    }
    for (Index at = 0; at < count; ++at)
      rows.sparse.Add(found[at], projected(found[at], i));
    rows.sparse.EndRow();
  }
  return rows;
}

}  // namespace sketchd::server
