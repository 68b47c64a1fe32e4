#include "server/sketch/random_projectors.h"

#include <cmath>

#include "server/sketch/reservoirs.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

// size x width, scaled so that its entries have variance 1.
Matrix RandomMatrix(ProjectionFamily family, Index width, Index size,
                    uint64_t seed) {
  Block units(Precision::kFloat64, 0, width);
  for (Index j = 0; j < width; ++j) {
    units.sparse.Add(j, std::sqrt(size));
    units.sparse.EndRow();
  }
  return MakeRandomProjector(
             {.width = width, .size = size, .seed = seed, .family = family})
      ->Project(units, ThreadPool::Inline());
}

TEST(RandomProjectors, HaveTheMomentsOfTheirFamilies) {
  const std::pair<ProjectionFamily, double> fourth_moments[] = {
      {ProjectionFamily::kSigns, 1},
      {ProjectionFamily::kHadamard, 1},
      {ProjectionFamily::kGaussian, 3},
      {ProjectionFamily::kSparse, 70}};
  for (const auto& [family, fourth] : fourth_moments) {
    const Matrix matrix = RandomMatrix(family, 4000, 70, 1);
    EXPECT_NEAR(matrix.mean(), 0, 0.01);
    EXPECT_NEAR(matrix.cwiseAbs2().mean(), 1, 0.01);
    EXPECT_NEAR(matrix.cwiseAbs2().cwiseAbs2().mean(), fourth, 0.06);
    EXPECT_LT(OperatorNorm(matrix * matrix.transpose() / 4000 -
                           Matrix::Identity(70, 70)),
              0.5);
    EXPECT_NE(matrix, RandomMatrix(family, 4000, 70, 2));
  }
}

TEST(RandomProjectors, SparseFamilyIsOneMatrixAndRarelyJoinsTwoColumns) {
  for (const Index size : {1, 5, 32, 70}) {
    const Matrix units = std::sqrt(size) * Matrix::Identity(100, 100);
    Block dense(Precision::kFloat64, 0, 100);
    dense.dense = DenseRows::Borrow(Entries(units), 100);
    Matrix meetings = Matrix::Zero(100, 100);
    for (uint64_t seed = 0; seed < 300; ++seed) {
      const Matrix matrix =
          RandomMatrix(ProjectionFamily::kSparse, 100, size, seed);
      ASSERT_EQ(matrix,
                MakeRandomProjector({.width = 100,
                                     .size = size,
                                     .seed = seed,
                                     .family = ProjectionFamily::kSparse})
                    ->Project(dense, ThreadPool::Inline()));
      meetings += (matrix.transpose() * matrix).cwiseAbs() / 300;
    }
    meetings.diagonal().setZero();
    // Each entry is the size times a rate, whose mean is 1 / size at most.
    EXPECT_LT(meetings.maxCoeff(), 1 + 5 * std::sqrt(size / 300.0));
  }
}

TEST(Reservoirs, DrawInProportionToWeightEvenAcrossAMerge) {
  constexpr Index kSlots = 20'000;
  std::vector<int> held(kSlots);
  std::vector<int> other_held(kSlots);
  Reservoirs first(kSlots, 1);
  Reservoirs second(kSlots, 1);
  const std::array<double, 6> weights = {1, 0, 3, 2, 10, 4};
  for (int item = 0; item < 2; ++item)
    first.Offer(weights[item], [&](Index slot) { held[slot] = item; });
  for (int item = 2; item < 5; ++item)
    second.Offer(weights[item], [&](Index slot) { other_held[slot] = item; });
  first.Merge(second, [&](Index slot) { held[slot] = other_held[slot]; });
  first.Offer(weights[5], [&](Index slot) { held[slot] = 5; });
  for (int item = 0; item < 6; ++item) {
    EXPECT_NEAR(
        static_cast<double>(std::count(held.begin(), held.end(), item)) /
            kSlots,
        weights[item] / 20, 0.01);
  }
}

}  // namespace
}  // namespace sketchd::server
