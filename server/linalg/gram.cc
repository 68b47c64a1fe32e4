#include "server/linalg/gram.h"

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "server/linalg/kernels.h"
#include "server/linalg/loops.h"
#include "server/linalg/products.h"
#include "server/linalg/tiles.h"

namespace sketchd::server {
namespace {

// A power of two that brings the rows to a size at which float32 products
// neither overflow nor underflow. It is 1 for all ordinary data.
double SafeUnit(const Metric& metric) {
  if (metric.energy == 0 || !std::isfinite(metric.energy) ||
      metric.fits_float32()) {
    return 1;
  }
  return std::ldexp(1.0, -std::ilogb(metric.energy) / 2);
}

// Adds one tile's share to the Gram matrix of `kept` stacked on `rows`, without
// the products among the first `known` rows of the stack.
template <typename C>
void AddTileGram(const Eigen::Ref<const ColumnMajor<C>>& kept,
                 const Eigen::Ref<const RowMajor<C>>& rows, Index known,
                 Matrix& gram) {
  const auto with_kept = [&](const auto& other, Part part) {
    ColumnMajor<C> product = ColumnMajor<C>::Zero(kept.rows(), other.rows());
    AddProduct(Input(kept), Input(other).Transposed(), Output(product), part);
    return product;
  };
  if (known < kept.rows()) {
    gram.topLeftCorner(kept.rows(), kept.rows()) +=
        with_kept(kept, Part::kLower).template cast<double>();
  }
  const Index first = std::max(known, kept.rows());
  const Index old = first - kept.rows();
  const auto fresh = rows.bottomRows(rows.rows() - old);
  if (fresh.rows() == 0) return;
  gram.block(first, 0, fresh.rows(), kept.rows()) +=
      with_kept(fresh, Part::kWhole).transpose().template cast<double>();
  auto with_old = gram.block(first, kept.rows(), fresh.rows(), old);
  AddDotProducts(Input(fresh), Input(rows.topRows(old)), Output(with_old));
  auto square = gram.block(first, first, fresh.rows(), fresh.rows());
  AddDotProducts(Input(fresh), Input(fresh), Output(square), Part::kLower);
}

// The rows are stored as T and multiplied as C.
template <typename T, typename C>
Matrix DenseGram(const Directions& kept, const DenseRows& dense,
                 const Metric& metric, const Matrix& known, ThreadPool& pool) {
  const Index size = kept.count() + dense.rows();
  if (known.rows() == size) return known;
  const double unit = SafeUnit(metric);
  Matrix gram =
      SumOverTiles(kept.width(), size, size, pool, [&](Tile tile, Matrix& sum) {
        const auto old = kept.As<T>().middleCols(tile.first, tile.size);
        const auto fresh = dense.Columns<T>(tile.first, tile.size);
        if constexpr (std::is_same_v<T, C>) {
          if (metric.weights.empty() && unit == 1) {
            AddTileGram<C>(old, fresh, known.rows(), sum);
            return;
          }
        }
        Eigen::Matrix<C, Eigen::Dynamic, 1> weights(tile.size);
        for (Index j = 0; j < tile.size; ++j) {
          weights[j] = static_cast<C>(unit * metric.weight(tile.first + j));
        }
        const ColumnMajor<C> scaled_old =
            old.template cast<C>() * weights.asDiagonal();
        RowMajor<C> scaled_rows(dense.rows(), tile.size);
        for (Index i = 0; i < dense.rows(); ++i) {
          scaled_rows.row(i) =
              fresh.row(i).template cast<C>().cwiseProduct(weights.transpose());
        }
        AddTileGram<C>(scaled_old, scaled_rows, known.rows(), sum);
      });
  gram.triangularView<Eigen::StrictlyUpper>().setZero();
  if (unit != 1) gram /= unit * unit;
  gram.topLeftCorner(known.rows(), known.rows()) = known;
  return gram;
}

// The offset with the metric applied twice, ready for a plain dot product.
Vector WeightedOffset(const SparseRows& sparse, const Metric& metric) {
  Vector offset = AsVector(sparse.offset);
  if (!metric.weights.empty()) {
    offset.array() *= AsVector(metric.weights).array().square();
  }
  return offset;
}

// The products of the sparse rows' stored values with every row of the stack:
// stack rows x sparse rows. Among the sparse rows, the upper triangle.
Matrix StoredProducts(const Directions& kept, const Block& block,
                      const Metric& metric, ThreadPool& pool) {
  const SparseRows& sparse = block.sparse;
  const SparseColumns by_column(sparse, block.width());
  const Index first = kept.count() + block.dense.rows();
  Matrix products = Matrix::Zero(first + sparse.rows(), sparse.rows());
  WithScalar(block.precision(), [&]<typename T>(T) {
    const T* old = kept.As<T>().data();
    const auto dense = block.dense.As<T>();
    const Index count = kept.count();
    pool.ParallelFor(sparse.rows(), [&](Index i) {
      double* out = &products(0, i);
      sparse.ForEach(i, [&](Index j, double value) {
        value *= metric.weight(j) * metric.weight(j);
        if (count > 0)
          AddScaled(std::span<const T>(old + j * count, count), value, out);
        for (Index r = 0; r < dense.rows(); ++r) {
          out[count + r] += value * dense(r, j);
        }
        for (Index at = by_column.starts[j];
             at < by_column.starts[j + 1] && by_column.rows[at] <= i; ++at) {
          out[first + by_column.rows[at]] += value * by_column.values[at];
        }
      });
    });
  });
  return products;
}

// Fills the rows of `gram` that belong to the block's sparse rows.
void FillSparseGram(const Directions& kept, const Block& block,
                    const Metric& metric, ThreadPool& pool, Matrix& gram) {
  const SparseRows& sparse = block.sparse;
  auto bottom = gram.bottomRows(sparse.rows());
  bottom = StoredProducts(kept, block, metric, pool).transpose();
  if (sparse.offset.empty()) return;

  // With s_i = x_i - g_i c: s_i.r = x_i.r - g_i (c.r) for any row r, and if r
  // is itself sparse, x_i.r = x_i.x_r - g_r (x_i.c).
  const Vector offset = WeightedOffset(sparse, metric);
  const auto gains = AsVector(sparse.gains);
  const Vector with_offset = Stack(kept, block).Multiply(offset);
  const Vector stored_with_offset = with_offset.tail(sparse.rows()) +
                                    gains * offset.dot(AsVector(sparse.offset));
  bottom.noalias() -= gains * with_offset.transpose();
  bottom.rightCols(sparse.rows()).noalias() -=
      stored_with_offset * gains.transpose();
}

void AddSparseScatter(const SparseRows& sparse, Matrix& scatter) {
  const bool centered = !sparse.offset.empty();
  Vector sum = Vector::Zero(centered ? scatter.rows() : 0);
  for (Index i = 0; i < sparse.rows(); ++i) {
    for (Index a = sparse.starts[i]; a < sparse.starts[i + 1]; ++a) {
      if (centered)
        sum[sparse.columns[a]] += sparse.gains[i] * sparse.values[a];
      for (Index b = a; b < sparse.starts[i + 1]; ++b) {
        scatter(sparse.columns[b], sparse.columns[a]) +=
            sparse.values[a] * sparse.values[b];
      }
    }
  }
  if (!centered) return;
  const auto offset = AsVector(sparse.offset);
  const Vector partner =
      0.5 * AsVector(sparse.gains).squaredNorm() * offset - sum;
  scatter.selfadjointView<Eigen::Lower>().rankUpdate(offset, partner);
}

}  // namespace

Matrix Gram(const Directions& kept, const Block& block, const Metric& metric,
            const GramOptions& options, ThreadPool& pool) {
  const auto dense_gram =
      block.precision() == Precision::kFloat64   ? DenseGram<double, double>
      : options.precision == Precision::kFloat64 ? DenseGram<float, double>
                                                 : DenseGram<float, float>;
  Matrix gram = dense_gram(kept, block.dense, metric, options.known, pool);
  if (block.sparse.rows() > 0) {
    const Index size = kept.count() + block.rows();
    gram.conservativeResizeLike(Matrix::Zero(size, size));
    FillSparseGram(kept, block, metric, pool, gram);
  }
  return gram;
}

Vector RowEnergies(const Block& block, const Metric& metric) {
  Vector energies(block.rows());
  for (Index i = 0; i < block.dense.rows(); ++i) {
    Vector row = block.Row(i);
    if (!metric.weights.empty())
      row.array() *= AsVector(metric.weights).array();
    energies[i] = row.squaredNorm();
  }
  const SparseRows& sparse = block.sparse;
  const bool centered = !sparse.offset.empty();
  const double offset_energy =
      centered ? WeightedOffset(sparse, metric).dot(AsVector(sparse.offset))
               : 0;
  for (Index i = 0; i < sparse.rows(); ++i) {
    const double gain = sparse.gains[i];
    double energy = gain * gain * offset_energy;
    sparse.ForEach(i, [&](Index j, double value) {
      const double shift = centered ? gain * sparse.offset[j] : 0;
      energy +=
          metric.weight(j) * metric.weight(j) * value * (value - 2 * shift);
    });
    energies[block.dense.rows() + i] = std::max(energy, 0.0);
  }
  return energies;
}

void AddScatter(const Block& block, Matrix& scatter, ThreadPool& pool) {
  if (block.dense.rows() > 0) {
    const auto rows = block.dense.As<double>();
    const Index width = block.width();
    ForEachTile(width, width * rows.rows(), pool, [&](Tile tile) {
      const auto part = rows.middleCols(tile.first, tile.size);
      scatter.block(tile.first, tile.first, tile.size, tile.size)
          .selfadjointView<Eigen::Lower>()
          .rankUpdate(part.transpose());
      const Index below = width - tile.first - tile.size;
      if (below == 0) return;
      scatter.block(width - below, tile.first, below, tile.size).noalias() +=
          rows.rightCols(below).transpose() * part;
    });
  }
  if (block.sparse.rows() > 0) AddSparseScatter(block.sparse, scatter);
}

}  // namespace sketchd::server
