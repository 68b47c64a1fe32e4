#include "server/sketch/truncation.h"

#include <cmath>

#include "tests/server/support.h"

namespace sketchd::server {
namespace {

constexpr Index kSize = 10;
constexpr Index kSpread = 2;

Block BlockOf(const Matrix& dense, const Matrix& sparse, Precision precision) {
  Block block(precision, dense.rows(), dense.cols());
  WithScalar(precision, [&]<typename T>(T) {
    for (const auto row : dense.rowwise())
      std::copy(row.begin(), row.end(), block.dense.Append<T>());
  });
  for (Index i = 0; i < sparse.rows(); ++i) {
    for (Index j = 0; j < sparse.cols(); ++j) {
      if (sparse(i, j) != 0) block.sparse.Add(j, sparse(i, j));
    }
    block.sparse.EndRow(1 + 0.01 * static_cast<double>(i));
  }
  return block;
}

Matrix WeightedScatter(const Directions& kept, const Block& block,
                       const Vector& weights) {
  Matrix rows(kept.count() + block.rows(), block.width());
  for (Index i = 0; i < rows.rows(); ++i)
    rows.row(i) = weights.cwiseProduct(
        i < kept.count() ? kept.Get(i) : block.Row(i - kept.count()));
  return rows.transpose() * rows;
}

// Each bit of the seed chooses one thing about the stack.
TEST(Truncation, LosesNoMoreThanItSaysAndSpreadsTheLoss) {
  constexpr Index kWidth = 150;
  double tightest = 0;
  for (uint64_t seed = 0; seed < 64; ++seed) {
    SCOPED_TRACE(seed);
    const auto bit = [&](int at) { return (seed >> at & 1) != 0; };
    const Precision precision =
        bit(0) ? Precision::kFloat32 : Precision::kFloat64;
    // A full sketch outweighs a block, or one pass would not be enough.
    const Directions kept(
        precision,
        (bit(1) ? 6 : 1) * Gaussian(bit(1) ? kSize : 3, kWidth, seed + 100));
    Block block =
        BlockOf(LowRank(bit(2) ? 100 : 20, kWidth, {0.8, 0.6}, 0.3, seed),
                MostlyZeros(bit(3) ? 300 : 0, kWidth, 0.05, seed), precision);
    if (bit(3) && bit(4)) block.sparse.offset.assign(kWidth, 0.02);
    const Vector weights =
        Vector::LinSpaced(kWidth, bit(5) ? 0 : 1, bit(5) ? 2 : 1);
    const Matrix before = WeightedScatter(kept, block, weights);
    Metric metric{.energy = before.trace()};
    if (bit(5)) metric.weights = Entries(weights);

    const auto cut = TruncateByIteration({kept, block}, metric, kSize, kSpread,
                                         ThreadPool::Inline());
    if (!cut) FAIL() << "it was refused";
    const Matrix after =
        WeightedScatter(cut->rows, {precision, 0, kWidth}, weights);
    const Vector lost = Eigenvalues(before - after);
    EXPECT_GT(lost.minCoeff(), -(bit(0) ? 1e-6 : 1e-13) * before.trace());
    EXPECT_LE(lost.maxCoeff(), cut->worst_loss);
    EXPECT_GE(lost.sum(), kSpread * cut->worst_loss);
    EXPECT_NEAR(cut->system.values[0] / OperatorNorm(after), 1, 1e-5);
    tightest = std::max(tightest, lost.maxCoeff() / cut->worst_loss);
  }
  EXPECT_GT(tightest, 0.6);  // So a bound that was too low would be caught.
}

TEST(Truncation, IsRefusedWhenItCouldNotKeepTheGuarantee) {
  const Matrix old = 10 * Gaussian(kSize, 150, 1);
  const auto truncates = [](const Matrix& kept, const Matrix& rows) {
    return TruncateByIteration(
               {{Precision::kFloat32, kept},
                BlockOf(rows, {}, Precision::kFloat32)},
               {.energy = kept.squaredNorm() + rows.squaredNorm()}, kSize,
               kSpread, ThreadPool::Inline())
        .has_value();
  };
  EXPECT_TRUE(truncates(old, Gaussian(100, 150, 2)));
  EXPECT_FALSE(truncates(old, LowRank(100, 150, {30}, 0.1, 2)))
      << "one new direction";
  EXPECT_FALSE(truncates(old, Gaussian(100, kSize, 2) * old))
      << "only rounding is lost";
  EXPECT_FALSE(truncates(old.topRows(0), LowRank(100, 150, {3, 2}, 0, 2)))
      << "rank 2";
  EXPECT_FALSE(truncates(1e25 * old, 1e25 * Gaussian(100, 150, 2)))
      << "overflow";
}

TEST(BoundLargestEigenvalue, HoldsEvenIfPowerIterationStartsBlind) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    Matrix rows = Gaussian(40, 60, seed);
    if (seed % 2 == 0) {  // The heaviest row is orthogonal to all the others.
      rows.row(0).setZero();
      rows.col(0).setZero();
      rows(0, 0) = 11;
    }
    const Matrix gram = rows * rows.transpose();
    const double ratio =
        BoundLargestEigenvalue(gram.triangularView<Eigen::Lower>()) /
        OperatorNorm(gram);
    EXPECT_GE(ratio, 1);
    EXPECT_LE(ratio, 1.1 + 1e-9);
  }
  EXPECT_EQ(BoundLargestEigenvalue(Matrix::Zero(3, 3)), 0);
}

}  // namespace
}  // namespace sketchd::server
