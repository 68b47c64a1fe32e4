#include "server/sketch/column_sample.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

namespace sketchd::server {
namespace {

class ColumnPicker final : public Projector {
 public:
  explicit ColumnPicker(std::vector<uint32_t> columns)
      : columns_(std::move(columns)) {}

  Index bytes() const override { return 4 * std::ssize(columns_); }

  Matrix Project(const Block& block, ThreadPool& /*pool*/) const override {
    const Index size = std::ssize(columns_);
    Matrix picked = Matrix::Zero(size, block.rows());
    WithScalar(block.precision(), [&]<typename T>(T) {
      for (Index i = 0; i < block.dense.rows(); ++i) {
        const std::span<const T> row = block.dense.Row<T>(i);
        for (Index t = 0; t < size; ++t) picked(t, i) = row[columns_[t]];
      }
    });
    const SparseRows& sparse = block.sparse;
    for (Index i = 0; i < sparse.rows(); ++i) {
      const auto begin = sparse.columns.begin() + sparse.starts[i];
      const auto end = sparse.columns.begin() + sparse.starts[i + 1];
      for (Index t = 0; t < size; ++t) {
        const auto found = std::lower_bound(begin, end, columns_[t]);
        if (found == end || *found != columns_[t]) continue;
        picked(t, block.dense.rows() + i) =
            sparse.values[found - sparse.columns.begin()];
      }
    }
    return picked;
  }

 private:
  std::vector<uint32_t> columns_;
};

}  // namespace

ColumnSample::ColumnSample(const SketchSpec& spec,
                           const std::vector<uint32_t>& columns)
    : RowProjection(spec, std::make_shared<ColumnPicker>(columns)),
      columns_(columns) {}

void ColumnSample::Update(const Block& block, const Metric& /*metric*/,
                          ThreadPool& pool) {
  RowProjection::Update(block, Metric{}, pool);
}

Summary ColumnSample::Summarize(const Block& pending, const Metric& metric,
                                ThreadPool& pool) const {
  const Matrix scatter = ScatterWith(pending, Metric{}, pool);
  const Index size = scatter.rows();
  // Weighting gives every sampled column an equal share of the total energy.
  const double share = metric.energy / static_cast<double>(size);
  Vector raw_gains = Vector::Zero(size);
  Vector scaled_gains = Vector::Zero(size);
  for (Index t = 0; t < size; ++t) {
    const double weight = metric.weight(columns_[t]);
    if (scatter(t, t) <= kSmallestEnergy || weight == 0) continue;
    raw_gains[t] = std::sqrt(share) / std::sqrt(scatter(t, t));
    scaled_gains[t] = raw_gains[t] / weight;
  }
  return SummaryOf(raw_gains.asDiagonal() * scatter * raw_gains.asDiagonal(),
                   scaled_gains);
}

}  // namespace sketchd::server
