#include "server/linalg/products.h"

#include <algorithm>

#include "server/linalg/kernels.h"
#include "server/linalg/loops.h"
#include "server/linalg/tiles.h"

namespace sketchd::server {
namespace {

template <typename T>
std::span<const T> ColumnOf(const ColumnMajor<T>& matrix, Index j) {
  return std::span<const T>(matrix.data() + j * matrix.rows(), matrix.rows());
}

// Adds a tile's share of a * b' to `sum`, which is column-major.
template <typename T, typename Rows>
void AddTileProducts(const ColumnMajor<T>& a, const Rows& b, Tile tile,
                     double* sum) {
  ColumnMajor<T> part = ColumnMajor<T>::Zero(a.rows(), b.rows());
  AddProduct(Input(a.middleCols(tile.first, tile.size)),
             Input(b.middleCols(tile.first, tile.size)).Transposed(),
             Output(part));
  AddScaled<T, double>(Entries(part), 1, sum);
}

// a * b', in float64. Threads share the rows of `b` if there are many, which
// leaves no partial sums to add up.
template <typename T, typename Rows>
Matrix DotProducts(const ColumnMajor<T>& a, const Rows& b, ThreadPool& pool) {
  constexpr Index kRowsInRun = 40;
  if (b.rows() <= 3 * kRowsInRun) {
    return SumOverTiles(a.cols(), a.rows(), b.rows(), pool,
                        [&](Tile tile, Matrix& sum) {
                          AddTileProducts(a, b, tile, sum.data());
                        });
  }
  Matrix sum = Matrix::Zero(a.rows(), b.rows());
  // An even number shares out better.
  const Index count = 2 * ((b.rows() - 1) / (2 * kRowsInRun) + 1);
  pool.ParallelFor(count, [&](Index run) {
    const Index first = run * b.rows() / count;
    const auto rows = b.middleRows(first, (run + 1) * b.rows() / count - first);
    ForEachTile(a.cols(), 0, ThreadPool::Inline(), [&](Tile tile) {
      AddTileProducts(a, rows, tile, sum.col(first).data());
    });
  });
  return sum;
}

// Adds the product of `directions` with each row's stored values to that row's
// column of `out`, which is column-major.
template <typename T, typename U>
void AddStoredProducts(const ColumnMajor<T>& directions,
                       const SparseRows& sparse, ThreadPool& pool, U* out) {
  const Index count = directions.rows();
  ForEachRun(sparse.rows(), 8 * count * sparse.size(), pool, [&](Range run) {
    AddSparseProduct(
        Input(directions),
        {std::span(sparse.starts).subspan(run.first, run.size + 1),
         sparse.columns.data(), sparse.values.data()},
        Strided<U>{out + run.first * count, count, run.size, 1, count});
  });
}

// mix * block, one tile at a time.
template <typename T>
class BlockMixer {
 public:
  // The last columns of `mix` are for the block. All three must outlive it.
  BlockMixer(const ColumnMajor<T>& mix, const Block& block,
             const SparseColumns& by_column)
      : block_(block),
        dense_mix_(
            mix.middleCols(mix.cols() - block.rows(), block.dense.rows())),
        sparse_mix_(mix.rightCols(block.sparse.rows())),
        by_column_(by_column) {
    if (block.sparse.offset.empty()) return;
    Vector offset_mix = Vector::Zero(mix.rows());
    for (Index i = 0; i < block.sparse.rows(); ++i)
      offset_mix +=
          block.sparse.gains[i] * sparse_mix_.col(i).template cast<double>();
    offset_mix_ = offset_mix.cast<T>();
  }

  void AddTo(Tile tile, Eigen::Ref<ColumnMajor<T>> out) const {
    if (block_.dense.rows() > 0) {
      AddProduct(Input(dense_mix_),
                 Input(block_.dense.Columns<T>(tile.first, tile.size)),
                 Output(out));
    }
    if (block_.sparse.rows() == 0) return;
    AddSparseProduct(Input(sparse_mix_), by_column_.In(tile), Output(out));
    if (offset_mix_.size() == 0) return;
    const ColumnMajor<T> offset = -AsVector(block_.sparse.offset)
                                       .segment(tile.first, tile.size)
                                       .cast<T>();
    AddProduct(Input(offset_mix_), Input(offset).Transposed(), Output(out));
  }

 private:
  const Block& block_;
  Eigen::Ref<const ColumnMajor<T>> dense_mix_;
  Eigen::Ref<const ColumnMajor<T>> sparse_mix_;
  ColumnMajor<T> offset_mix_;
  const SparseColumns& by_column_;
};

}  // namespace

Vector Stack::Multiply(const Vector& x) const {
  Vector products = Vector::Zero(rows());
  WithScalar(block_.precision(), [&]<typename T>(T) {
    for (Index j = 0; j < x.size() && kept_.count() > 0; ++j) {
      if (x[j] != 0)
        AddScaled(ColumnOf(kept_.As<T>(), j), x[j], products.data());
    }
    for (Index i = 0; i < block_.dense.rows(); ++i) {
      products[kept_.count() + i] = Dot(block_.dense.Row<T>(i), x.data());
    }
  });
  const SparseRows& sparse = block_.sparse;
  const double with_offset =
      sparse.offset.empty() ? 0 : x.dot(AsVector(sparse.offset));
  for (Index i = 0; i < sparse.rows(); ++i) {
    double& product = products[rows() - sparse.rows() + i];
    sparse.ForEach(i, [&](Index j, double value) { product += value * x[j]; });
    product -= sparse.gains[i] * with_offset;
  }
  return products;
}

void Stack::Project(const Directions& probes, ThreadPool& pool,
                    Directions& out) const {
  WithScalar(block_.precision(), [&]<typename T>(T) {
    const auto fill = [&](Index first, const auto& part) {
      if (part.rows() == 0) return;
      out.As<T>().middleCols(first, part.rows()) =
          DotProducts(probes.As<T>(), part, pool).template cast<T>();
    };
    fill(0, kept_.As<T>());
    fill(kept_.count(), block_.dense.As<T>());

    const SparseRows& sparse = block_.sparse;
    auto last = out.As<T>().rightCols(sparse.rows());
    last.setZero();
    AddStoredProducts(probes.As<T>(), sparse, pool, last.data());
    if (sparse.offset.empty()) return;
    const Vector with_offset = Stack(probes).Multiply(AsVector(sparse.offset));
    for (Index i = 0; i < sparse.rows(); ++i)
      last.col(i) -= (sparse.gains[i] * with_offset).cast<T>();
  });
}

void Stack::Combine(const Directions& mix, ThreadPool& pool, Directions& out) {
  if (mix.count() == 0) return;
  if (!by_column_) by_column_.emplace(block_.sparse, kept_.width());
  WithScalar(kept_.precision(), [&]<typename T>(T) {
    const auto kept_mix = mix.As<T>().leftCols(kept_.count());
    const BlockMixer<T> mixer(mix.As<T>(), block_, *by_column_);
    ForEachTile(kept_.width(), 2 * mix.count() * rows(), pool, [&](Tile tile) {
      const auto old = kept_.As<T>().middleCols(tile.first, tile.size);
      auto sum = out.As<T>().middleCols(tile.first, tile.size);
      ColumnMajor<T> copy;
      if (&out == &kept_) copy = old;
      sum.setZero();
      AddProduct(Input(kept_mix), &out == &kept_ ? Input(copy) : Input(old),
                 Output(sum));
      mixer.AddTo(tile, sum);
    });
  });
}

void Accumulate(const Matrix& mix, const Block& block, ThreadPool& pool,
                Directions& out) {
  WithScalar(block.precision(), [&]<typename T>(T) {
    const ColumnMajor<T>& rounded = mix.cast<T>();
    const SparseColumns by_column(block.sparse, block.width());
    const BlockMixer<T> mixer(rounded, block, by_column);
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
    if (dense_rows > 0)
      coordinates.leftCols(dense_rows) =
          DotProducts(all, block.dense.As<T>(), pool);
    AddStoredProducts(all, block.sparse, pool,
                      coordinates.data() + count * dense_rows);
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
              rows.Columns<T>(tile.first, tile.size).transpose();
          left.noalias() -=
              top.middleCols(tile.first, tile.size).transpose() * weights;
          for (Index i = 0; i < left.cols(); ++i) {
            sum(i, 0) += Energy(ColumnOf(left, i));
          }
        });
  });
}

}  // namespace sketchd::server
