#include "server/linalg/products.h"

#include "server/linalg/loops.h"
#include "server/linalg/tiles.h"

namespace sketchd::server {
namespace {

template <typename T>
std::span<const T> ColumnOf(const ColumnMajor<T>& matrix, Index j) {
  return std::span<const T>(matrix.data() + j * matrix.rows(), matrix.rows());
}

// mix * block, one tile at a time.
template <typename T>
class BlockMixer {
 public:
  BlockMixer(const Eigen::Ref<const Matrix>& mix, const Block& block)
      : block_(block),
        dense_mix_(mix.leftCols(block.dense.rows()).cast<T>()),
        sparse_mix_(mix.rightCols(block.sparse.rows()).cast<T>()),
        by_column_(block.sparse, block.width()) {
    if (block.sparse.offset.empty()) return;
    const Vector offset_mix =
        mix.rightCols(block.sparse.rows()) * AsVector(block.sparse.gains);
    offset_mix_ = offset_mix.cast<T>();
  }

  void AddTo(Tile tile, Eigen::Ref<ColumnMajor<T>> out) const {
    if (block_.dense.rows() > 0) {
      out.noalias() +=
          dense_mix_ * block_.dense.As<T>().middleCols(tile.first, tile.size);
    }
    if (block_.sparse.rows() == 0) return;
    for (Index j = tile.first; j < tile.first + tile.size; ++j) {
      T* column = &out(0, j - tile.first);
      for (Index at = by_column_.starts[j]; at < by_column_.starts[j + 1];
           ++at) {
        AddScaled(ColumnOf(sparse_mix_, by_column_.rows[at]),
                  static_cast<T>(by_column_.values[at]), column);
      }
      if (offset_mix_.size() > 0) {
        AddScaled(ColumnOf(offset_mix_, 0),
                  static_cast<T>(-block_.sparse.offset[j]), column);
      }
    }
  }

 private:
  const Block& block_;
  ColumnMajor<T> dense_mix_;
  ColumnMajor<T> sparse_mix_;
  ColumnMajor<T> offset_mix_;
  SparseColumns by_column_;
};

}  // namespace

Vector Multiply(const Directions& kept, const Block& block, const Vector& x) {
  Vector products = Vector::Zero(kept.count() + block.rows());
  WithScalar(block.precision(), [&]<typename T>(T) {
    for (Index j = 0; j < x.size(); ++j) {
      if (x[j] != 0)
        AddScaled(ColumnOf(kept.As<T>(), j), x[j], products.data());
    }
    for (Index i = 0; i < block.dense.rows(); ++i) {
      products[kept.count() + i] = Dot(block.dense.Row<T>(i), x.data());
    }
  });
  const SparseRows& sparse = block.sparse;
  const double with_offset =
      sparse.offset.empty() ? 0 : x.dot(AsVector(sparse.offset));
  for (Index i = 0; i < sparse.rows(); ++i) {
    double& product = products[kept.count() + block.dense.rows() + i];
    sparse.ForEach(i, [&](Index j, double value) { product += value * x[j]; });
    product -= sparse.gains[i] * with_offset;
  }
  return products;
}

void Combine(const Matrix& mix, const Directions& kept, const Block& block,
             std::span<const double> weights, ThreadPool& pool,
             Directions& out) {
  if (mix.rows() == 0) return;
  WithScalar(block.precision(), [&]<typename T>(T) {
    const ColumnMajor<T> kept_mix = mix.leftCols(kept.count()).cast<T>();
    const BlockMixer<T> mixer(mix.rightCols(block.rows()), block);
    ForEachTile(block.width(), 2 * mix.size(), pool, [&](Tile tile) {
      ColumnMajor<T> sum = ColumnMajor<T>::Zero(mix.rows(), tile.size);
      if (kept.count() > 0) {
        sum.noalias() +=
            kept_mix * kept.As<T>().middleCols(tile.first, tile.size);
      }
      mixer.AddTo(tile, sum);
      for (Index j = 0; j < tile.size && !weights.empty(); ++j) {
        sum.col(j) *= static_cast<T>(weights[tile.first + j]);
      }
      out.As<T>().middleCols(tile.first, tile.size) = sum;
    });
  });
}

void Accumulate(const Matrix& mix, const Block& block, ThreadPool& pool,
                Directions& out) {
  WithScalar(block.precision(), [&]<typename T>(T) {
    const BlockMixer<T> mixer(mix, block);
    ForEachTile(block.width(), 2 * mix.size(), pool, [&](Tile tile) {
      mixer.AddTo(tile, out.As<T>().middleCols(tile.first, tile.size));
    });
  });
}

void AccumulateInSlots(std::span<const Index> slots,
                       std::span<const double> signs, const Block& block,
                       ThreadPool& pool, Directions& out) {
  WithScalar(block.precision(), [&]<typename T>(T) {
    ColumnMajor<T>& sums = out.As<T>();
    const Index dense_rows = block.dense.rows();
    const auto dense = block.dense.As<T>();
    constexpr Index kFlopsWorthOfStridedAdd = 32;
    ForEachTile(block.width(), kFlopsWorthOfStridedAdd * dense_rows, pool,
                [&](Tile tile) {
                  for (Index i = 0; i < dense_rows; ++i) {
                    sums.row(slots[i]).segment(tile.first, tile.size) +=
                        static_cast<T>(signs[i]) *
                        dense.row(i).segment(tile.first, tile.size);
                  }
                });

    const SparseRows& sparse = block.sparse;
    ColumnMajor<T> offset_mix = ColumnMajor<T>::Zero(out.count(), 1);
    for (Index i = 0; i < sparse.rows(); ++i) {
      const Index slot = slots[dense_rows + i];
      const double sign = signs[dense_rows + i];
      offset_mix(slot, 0) += static_cast<T>(sign * sparse.gains[i]);
      sparse.ForEach(i, [&](Index j, double value) {
        sums(slot, j) += static_cast<T>(sign * value);
      });
    }
    for (Index j = 0; j < std::ssize(sparse.offset); ++j) {
      AddScaled(ColumnOf(offset_mix, 0), static_cast<T>(-sparse.offset[j]),
                &sums(0, j));
    }
  });
}

Matrix Project(const Directions& directions, const Block& block,
               ThreadPool& pool) {
  const Index count = directions.count();
  const Index dense_rows = block.dense.rows();
  Matrix coordinates = Matrix::Zero(count, block.rows());
  if (count == 0) return coordinates;
  WithScalar(block.precision(), [&]<typename T>(T) {
    const ColumnMajor<T>& all = directions.As<T>();
    if (dense_rows > 0) {
      coordinates.leftCols(dense_rows) = SumOverTiles(
          block.width(), count, dense_rows, pool, [&](Tile tile, Matrix& sum) {
            const ColumnMajor<T> part = all.middleCols(tile.first, tile.size) *
                                        block.dense.As<T>()
                                            .middleCols(tile.first, tile.size)
                                            .transpose();
            sum += part.template cast<double>();
          });
    }
    for (Index i = 0; i < block.sparse.rows(); ++i) {
      block.sparse.ForEach(i, [&](Index j, double value) {
        AddScaled(ColumnOf(all, j), value, &coordinates(0, dense_rows + i));
      });
    }
  });
  return coordinates;
}

Vector ResidualEnergies(const Directions& directions, const DenseRows& rows,
                        const Matrix& coordinates, ThreadPool& pool) {
  return WithScalar(rows.precision(), [&]<typename T>(T) -> Vector {
    const ColumnMajor<T>& weights = coordinates.cast<T>();
    const auto top = directions.As<T>().topRows(coordinates.rows());
    return SumOverTiles(
        rows.width(), rows.rows(), 1, pool, [&](Tile tile, Matrix& sum) {
          // One column per row, as in `coordinates`.
          ColumnMajor<T> left =
              rows.As<T>().middleCols(tile.first, tile.size).transpose();
          left.noalias() -=
              top.middleCols(tile.first, tile.size).transpose() * weights;
          for (Index i = 0; i < left.cols(); ++i) {
            sum(i, 0) += CopyRow(ColumnOf(left, i), 1.0, &left(0, i));
          }
        });
  });
}

}  // namespace sketchd::server
