#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

const std::vector<const char*> kRankFitsSketches = {
    "sketch: SKETCH_KIND_EXACT rank: 3 ",
    "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 12 rank: 3 ",
    "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 12 rank: 3 "
    "precision: PRECISION_FLOAT32 "};

ScoreColumns Scanned(const Matrix& rows, const std::string& config,
                     Encoding encoding = Encoding::kDoubles) {
  TestStream stream(config);
  stream.Push(rows, encoding);
  return stream.TwoPass(rows, encoding);
}

TEST(Standardizing, IgnoresEachColumnsOriginAndUnit) {
  const Matrix rows = LowRank(3000, 8, {5, 3, 2}, 0.3, 1);
  Matrix moved = rows;
  moved.col(0).array() += 1e11;
  moved.col(1) *= 1e9;
  moved.col(2) *= 1e-20;
  for (const char* config : kRankFitsSketches) {
    EXPECT_LT(Discrepancy(Scanned(moved, config), Scanned(rows, config)), 2e-3)
        << config;
  }
}

TEST(Standardizing, KeepsTheSignalOfAHugeColumnAmongSparseOnes) {
  const Matrix rows = MostlyZeros(900, 300, 0.03, 2) +
                      Gaussian(900, 1, 3) * Vector::Unit(300, 7).transpose();
  Matrix moved = rows;
  moved.col(7).array() += 1e11;
  const std::string config =
      "sketch: SKETCH_KIND_EXACT rank: 3 preprocess: PREPROCESS_STANDARDIZE";
  EXPECT_LT(Discrepancy(Scanned(moved, config, Encoding::kSparse),
                        Scanned(rows, config, Encoding::kSparse)),
            1e-3);
}

TEST(Standardizing, ConstantColumnsChangeNoScore) {
  const Matrix rows = LowRank(200, 6, {5, 3, 2}, 0.3, 4);
  Matrix padded(200, 8);
  padded << rows, Vector::Constant(200, 0.1), Vector::Zero(200);
  for (const char* config : kRankFitsSketches) {
    EXPECT_LT(Discrepancy(Scanned(padded, config), Scanned(rows, config)), 1e-4)
        << config;
  }
}

TEST(Standardizing, AConstantColumnsFirstFlickerIsSmall) {
  TestStream stream("rank: 1");
  stream.Push(Vector::Ones(500) * Eigen::RowVector3d(5, 10, 2));
  EXPECT_NEAR(stream.TwoPass(Eigen::RowVector3d(5, 10, 2.001)).distance[0],
              0.05 * 0.05, 1e-9);
}

TEST(MissingValues, AreCountedAndLeaveTheirColumnsStatisticsAlone) {
  const Matrix rows = LowRank(400, 6, {5, 3, 2}, 0.3, 5).array() + 1e6;
  Matrix gappy = rows;
  gappy.col(2).head(100).setConstant(NAN);
  gappy(250, 4) = NAN;
  TestStream stream("rank: 3");
  stream.Push(gappy);
  EXPECT_EQ(stream.summary().missing_values(), 101);
  const auto model = stream.Freeze();
  const Vector present = rows.col(2).tail(300);
  const double deviation =
      std::sqrt((present.array() - present.mean()).square().mean());
  EXPECT_NEAR(model->model().normalization().mean[2], present.mean(), 1e-8);
  EXPECT_NEAR(model->model().normalization().weight[2], 1 / deviation, 1e-8);
  for (const Encoding encoding : {Encoding::kDoubles, Encoding::kSparse}) {
    const RowScores scores = ScoresAgainst(*model, Encode(gappy, encoding));
    EXPECT_EQ(scores[250].missing_values(), 1);
    EXPECT_EQ(scores[251].missing_values(), 0);
    EXPECT_LT(ColumnsOf(scores).distance.maxCoeff(), 20);
  }
}

TEST(Forgetting, WeightsEachRowByItsAge) {
  for (uint64_t seed = 0; seed < 6; ++seed) {
    SCOPED_TRACE(seed);
    const Matrix rows = seed % 2 == 0 ? LowRank(700, 10, {5, 3, 2}, 0.3, seed)
                                      : MostlyZeros(700, 260, 0.05, seed);
    const auto preprocess = static_cast<v1::Preprocess>(1 + seed % 3);
    const Vector weights =
        (Vector::LinSpaced(700, -699, 0) * std::log(2.0) / 70).array().exp();
    TestStream stream(
        absl::StrCat("sketch: SKETCH_KIND_EXACT rank: 3 ridge_lambda: 1 "
                     "half_life_rows: 70 preprocess: ",
                     preprocess));
    stream.Push(rows);
    EXPECT_LT(Discrepancy(stream.TwoPass(rows),
                          ExactPca(rows, preprocess, weights).Score(rows, 3)),
              1e-7);
  }
}

TEST(Forgetting, SurvivesThousandsOfHalfLives) {
  Matrix rows = LowRank(30'000, 6, {5, 3, 2}, 0.3, 6);
  rows.col(5).tail(29'900).setZero();
  for (const char* config : kRankFitsSketches) {
    const std::string forgetful = absl::StrCat(config, "half_life_rows: 5");
    TestStream stream(forgetful);
    TestStream recent(forgetful);
    stream.Push(rows);
    recent.Push(rows.bottomRows(1000));
    EXPECT_LT(Discrepancy(stream.TwoPass(rows.bottomRows(50)),
                          recent.TwoPass(rows.bottomRows(50))),
              1e-3)
        << config;
  }
}

TEST(RowCounts, GoPastThirtyTwoBits) {
  const Matrix rows = LowRank(100, 6, {5, 3, 2}, 0.3, 7);
  TestStream stream(kRankFitsSketches[0]);
  stream.Push(rows);
  const Vector once = stream.TwoPass(rows).leverage;
  for (int i = 0; i < 27; ++i) {
    SavedStream twin = stream.state().Save().value();
    twin.header.clear_origins();
    ASSERT_OK(stream.state().Merge(**StreamState::Restore(std::move(twin), 0),
                                   ThreadPool::Inline()));
  }
  EXPECT_EQ(stream.Reimported().summary().rows(), uint64_t{100} << 27);
  EXPECT_LT(Discrepancy(stream.TwoPass(rows).leverage * (1 << 27), once), 1e-9);
}

}  // namespace
}  // namespace sketchd::server
