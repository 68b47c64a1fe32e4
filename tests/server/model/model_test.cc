#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

const char* const kFullAccuracySketches[] = {
    "sketch: SKETCH_KIND_EXACT ",
    "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 300 "};
const v1::Preprocess kPreprocessings[] = {
    v1::PREPROCESS_NONE, v1::PREPROCESS_CENTER, v1::PREPROCESS_STANDARDIZE};

v1::ModelInfo InfoAfter(const Matrix& rows, const std::string& config) {
  TestStream stream(config);
  stream.Push(rows);
  return stream.Freeze()->info();
}

TEST(Model, AllThreeScoresMatchAnSvd) {
  for (uint64_t seed = 0; seed < 12; ++seed) {
    SCOPED_TRACE(seed);
    const bool sparse = seed % 4 >= 2;
    Matrix all = sparse ? MostlyZeros(640, 270, 0.04, seed)
                        : LowRank(640, 30, {5, 3, 2, 1}, 0.2, seed);
    all.col(3).array() += 40;
    const Matrix rows = all.topRows(600);
    const v1::Preprocess preprocess = kPreprocessings[seed % 3];
    const Encoding encoding = sparse ? Encoding::kSparse : Encoding::kDoubles;
    TestStream stream(
        absl::StrCat(kFullAccuracySketches[seed % 2],
                     "rank: 3 ridge_lambda: 50 preprocess: ", preprocess));
    stream.Push(rows, encoding);
    EXPECT_LT(Discrepancy(stream.TwoPass(all, encoding),
                          ExactPca(rows, preprocess).Score(all, 3, 50)),
              1e-8);
  }
}

TEST(Model, LeveragesSumToTheRankOnTheExactSketch) {
  for (uint64_t seed = 0; seed < 20; ++seed) {
    const auto rank = static_cast<int>(1 + seed % 7);
    const Matrix rows =
        Gaussian(static_cast<Index>(20 + 13 * seed), 9, seed).array().cube();
    TestStream stream(absl::StrCat("sketch: SKETCH_KIND_EXACT rank: ", rank,
                                   " preprocess: ", kPreprocessings[seed % 3]));
    stream.Push(rows);
    EXPECT_NEAR(stream.TwoPass(rows).leverage.sum(), rank, 1e-10) << seed;
  }
}

TEST(Model, FullLeverageIsTheMahalanobisScoreAndOnlyTheExactSketchHasIt) {
  const Matrix rows = LowRank(200, 12, {5, 3}, 0.3, 1);
  TestStream stream("sketch: SKETCH_KIND_EXACT rank: 2");
  stream.Push(rows);
  const RowScores scores = ScoresAgainst(*stream.Freeze(), Encode(rows));
  const Vector expected =
      ExactPca(rows, v1::PREPROCESS_CENTER).Score(rows, 12).leverage;
  for (int i = 0; i < 200; ++i)
    EXPECT_NEAR(scores[i].full_leverage(), expected[i], 1e-10);

  TestStream sketched("sketch: SKETCH_KIND_FREQUENT_DIRECTIONS rank: 2");
  sketched.Push(rows);
  EXPECT_FALSE(
      ScoresAgainst(*sketched.Freeze(), Encode(rows))[0].has_full_leverage());
}

TEST(Model, DistanceKeepsItsDigitsCloseToTheSubspace) {
  const Matrix rows = LowRank(300, 300, {100, 60}, 1e-3, 2);
  TestStream stream(
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS rank: 2 precision: "
      "PRECISION_FLOAT32 preprocess: PREPROCESS_NONE");
  stream.Push(rows);
  const Vector expected =
      ExactPca(rows, v1::PREPROCESS_NONE).Score(rows, 2).distance;
  EXPECT_LT(Discrepancy(stream.TwoPass(rows).distance, expected), 2e-3);
  EXPECT_LT(
      Discrepancy(stream.TwoPass(rows, Encoding::kSparse).distance, expected),
      2e-3);
}

TEST(Model, TheExactSketchResolvesRawColumnsOfVeryDifferentSizes) {
  Matrix rows = LowRank(200, 5, {3, 2, 1}, 0.3, 3);
  rows.col(1) = rows.col(1) * 1e8 + Vector::Constant(200, 9e9);
  rows.col(4) *= 1e-2;
  for (const v1::Preprocess preprocess :
       {v1::PREPROCESS_NONE, v1::PREPROCESS_CENTER}) {
    TestStream stream(absl::StrCat(
        "sketch: SKETCH_KIND_EXACT rank: 3 ridge_lambda: 1 preprocess: ",
        preprocess));
    stream.Push(rows);
    EXPECT_LT(Discrepancy(stream.TwoPass(rows),
                          ExactPca(rows, preprocess).Score(rows, 3)),
              1e-3);
  }
}

TEST(Model, TheTwoDistanceEstimatesSubtractFromDifferentLengths) {
  const Matrix rows = LowRank(100, 80, {5, 3}, 0.5, 4);
  const std::string config =
      "sketch: SKETCH_KIND_ROW_PROJECTION rank: 2 sketch_size: 30 preprocess: "
      "PREPROCESS_NONE ";
  TestStream projected(config);
  TestStream original(config + "distance_estimate: DISTANCE_ESTIMATE_ORIGINAL");
  projected.Push(rows);
  original.Push(rows);
  const Matrix small = rows * BasisOf(*projected.Freeze()).transpose();
  const Vector from_projected =
      ExactPca(small, v1::PREPROCESS_NONE).Score(small, 2).distance;
  const Vector from_original = (from_projected + rows.rowwise().squaredNorm() -
                                small.rowwise().squaredNorm())
                                   .cwiseMax(0);
  EXPECT_LT(Discrepancy(projected.TwoPass(rows).distance, from_projected),
            1e-9);
  EXPECT_LT(Discrepancy(original.TwoPass(rows).distance, from_original), 1e-9);
}

TEST(Diagnostics, FollowFromTheSpectrum) {
  const Matrix rows = LowRank(400, 20, {8, 4, 3}, 0.2, 5);
  const Vector spectrum = ExactPca(rows, v1::PREPROCESS_CENTER).spectrum();
  const v1::ModelInfo info =
      InfoAfter(rows, "rank: 2 preprocess: PREPROCESS_CENTER");
  EXPECT_LT(Discrepancy(AsVector({info.spectrum().data(), 20}), spectrum),
            1e-10);
  EXPECT_NEAR(info.explained_variance(),
              spectrum.head(2).sum() / spectrum.sum(), 1e-10);
  EXPECT_NEAR(info.separation(), (spectrum[1] - spectrum[2]) / spectrum[0],
              1e-10);
  EXPECT_NEAR(info.condition_number(), spectrum[0] / spectrum[1], 1e-10);
  EXPECT_NEAR(info.stable_rank(), spectrum.sum() / spectrum[0], 1e-10);
  EXPECT_NEAR(info.ridge_lambda(), spectrum.tail(18).sum() / 2, 1e-8);
  EXPECT_GE(info.state_bytes(), 20 * 20 * 8);
  EXPECT_TRUE(info.warnings().empty());
}

TEST(Diagnostics, WarnWhenThePapersAssumptionsFail) {
  const v1::ModelInfo info = InfoAfter(Matrix::Identity(50, 50),
                                       "rank: 2 preprocess: PREPROCESS_NONE");
  ASSERT_EQ(info.warnings_size(), 2);
  EXPECT_THAT(
      info.warnings(0).message(),
      testing::HasSubstr("directions 2 and 3 are about equally strong"));
  EXPECT_THAT(info.warnings(1).message(),
              testing::HasSubstr("explains only 4.0%"));
  EXPECT_FALSE(info.has_distance_error_bound());
}

TEST(Rank, IsReducedToWhatTheDataHas) {
  for (const char* sketch : kFullAccuracySketches) {
    const std::string config =
        absl::StrCat(sketch, "rank: 20 preprocess: PREPROCESS_NONE");
    EXPECT_EQ(InfoAfter(LowRank(500, 40, {5, 3, 1}, 0, 6), config).rank(), 3);
    EXPECT_EQ(InfoAfter(Gaussian(4, 40, 7), config).rank(), 4);
    const v1::ModelInfo narrow = InfoAfter(Gaussian(500, 5, 8), config);
    EXPECT_EQ(narrow.rank(), 5);
    EXPECT_THAT(narrow.warnings(0).message(),
                testing::HasSubstr("only 5 usable directions"));
  }
}

TEST(Rank, TakesNoRoundingOfAFloat32ProjectionForADirection) {
  for (uint64_t seed = 0; seed < 5; ++seed) {
    EXPECT_EQ(InfoAfter(LowRank(300, 1100, {30, 20}, 0, seed).array() + 5,
                        "sketch: SKETCH_KIND_ROW_PROJECTION rank: 5 "
                        "sketch_size: 12 preprocess: PREPROCESS_CENTER")
                  .rank(),
              2);
  }
}

TEST(Diagnostics, NameTheColumnsThatDoNotCountYet) {
  Matrix rows = LowRank(300, 4, {5}, 0.1, 1);
  rows.col(2).tail(275).setConstant(NAN);
  EXPECT_THAT(InfoAfter(rows, "rank: 1").warnings(0).message(),
              testing::HasSubstr("does not look at column \"2\""));
}

TEST(Rank, LeftOpenStopsWhereTheNoiseBegins) {
  for (const Index width : {30, 600}) {
    EXPECT_EQ(InfoAfter(LowRank(500, width, {20, 12, 9, 7}, 0.5, 9),
                        "preprocess: PREPROCESS_CENTER")
                  .rank(),
              4);
  }
}

}  // namespace
}  // namespace sketchd::server
