// The paper's bounds, on data where they are small enough to be broken. mu is
// the operator-norm error over the top energy, as measured on each sketch.

#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

constexpr Index kRank = 2;

struct Trial {
  Trial(const Matrix& data, const std::string& config)
      : rows(data), exact(data, v1::PREPROCESS_NONE) {
    TestStream stream(absl::StrCat(
        "rank: ", kRank, " preprocess: PREPROCESS_NONE two_pass_only: true ",
        config));
    stream.Prepare(rows);
    stream.Push(rows);
    model = stream.Freeze();
    const ScoreColumns scores = ColumnsOf(ScoresAgainst(*model, Encode(rows)));
    const ScoreColumns truth = exact.Score(rows, kRank);
    leverage_errors = (scores.leverage - truth.leverage).cwiseAbs();
    distance_errors = (scores.distance - truth.distance).cwiseAbs();
  }

  double Top() const { return exact.spectrum()[0]; }
  double Separation() const {
    return (exact.spectrum()[kRank - 1] - exact.spectrum()[kRank]) / Top();
  }
  double StableRank() const { return exact.spectrum().sum() / Top(); }

  // For sketches that approximate A'A.
  double RowSpaceError() const {
    return OperatorNorm(rows.transpose() * rows - ScatterOf(*model)) / Top();
  }

  // For sketches that approximate AA'.
  double ColumnSpaceError() const {
    const Matrix projected = rows * BasisOf(*model).transpose();
    return OperatorNorm(rows * rows.transpose() -
                        projected * projected.transpose()) /
           Top();
  }

  // The largest error in distance, as a share of the row's squared length.
  double PointwiseDistanceError() const {
    return distance_errors.cwiseQuotient(rows.rowwise().squaredNorm())
        .maxCoeff();
  }

  Matrix rows;
  ExactPca exact;
  std::shared_ptr<const PublishedModel> model;
  Vector leverage_errors;
  Vector distance_errors;
};

const std::vector<const char*> kRowSpaceSketches = {
    "sketch: SKETCH_KIND_ROW_SAMPLE", "sketch: SKETCH_KIND_COLUMN_PROJECTION",
    "sketch: SKETCH_KIND_COLUMN_PROJECTION projection: "
    "PROJECTION_FAMILY_SPARSE"};

const std::vector<const char*> kColumnSpaceSketches = {
    "sketch: SKETCH_KIND_ROW_PROJECTION",
    "sketch: SKETCH_KIND_ROW_PROJECTION projection: PROJECTION_FAMILY_SPARSE",
    "sketch: SKETCH_KIND_ROW_PROJECTION projection: PROJECTION_FAMILY_GAUSSIAN",
    "sketch: SKETCH_KIND_ROW_PROJECTION projection: PROJECTION_FAMILY_HADAMARD",
    "sketch: SKETCH_KIND_COLUMN_SAMPLE"};

// Rows and columns of very uneven lengths, so that wrong weights would show.
Matrix UnevenRows(Index rows, Index columns) {
  const Vector row_scales = (0.5 * Gaussian(rows, 1, 1)).array().exp();
  const Vector column_scales = (0.5 * Gaussian(columns, 1, 2)).array().exp();
  return row_scales.asDiagonal() *
         LowRank(rows, columns, {10, 9}, 1 / std::sqrt(columns), 3) *
         column_scales.asDiagonal();
}

// Checks that the mean error is of the order of sqrt(stable rank / size).
// Random matrix theory puts the factor at 2 or below.
void ExpectErrorFallsAsRootOfSize(const Matrix& rows, const char* sketch,
                                  double (Trial::*error)() const) {
  SCOPED_TRACE(sketch);
  for (const int size : {16, 256}) {
    double mean = 0;
    for (int seed = 0; seed < 8; ++seed) {
      const Trial trial(
          rows, absl::StrCat(sketch, " sketch_size: ", size, " seed: ", seed));
      mean += (trial.*error)() / std::sqrt(trial.StableRank() / size) / 8;
    }
    EXPECT_LT(mean, 2) << "size " << size;
    EXPECT_GT(mean, 0.3) << "size " << size;
  }
}

TEST(OperatorNormError, IsRoundingForTheExactSketch) {
  EXPECT_LT(
      Trial(UnevenRows(300, 40), "sketch: SKETCH_KIND_EXACT").RowSpaceError(),
      1e-13);
}

TEST(OperatorNormError, FallsAsTheRootOfTheSizeForRandomSketches) {
  for (const char* sketch : kRowSpaceSketches) {
    ExpectErrorFallsAsRootOfSize(UnevenRows(2000, 40), sketch,
                                 &Trial::RowSpaceError);
  }
  for (const char* sketch : kColumnSpaceSketches) {
    ExpectErrorFallsAsRootOfSize(UnevenRows(40, 2000), sketch,
                                 &Trial::ColumnSpaceError);
  }
}

// Shards that share a seed and hold the same rows are the worst case: a plain
// sum of their sketches would double the energy.
TEST(OperatorNormError, StaysSmallWhenShardsWithOneSeedAreMerged) {
  const Matrix rows = UnevenRows(1000, 40);
  const Matrix scatter = 8 * rows.transpose() * rows;
  for (const char* sketch : kRowSpaceSketches) {
    const std::string config = absl::StrCat(
        sketch, " sketch_size: 256 rank: 2 preprocess: PREPROCESS_NONE");
    TestStream merged(config);
    for (int i = 0; i < 8; ++i) {
      TestStream shard(config);
      shard.Push(rows);
      ASSERT_OK(merged.TryMerge(shard));
    }
    EXPECT_LT(OperatorNorm(scatter - ScatterOf(*merged.Freeze())) /
                  OperatorNorm(scatter),
              0.25)
        << sketch;
  }
}

// Theorem: with mu = e^2 Delta and e < 1/3, distance is within e |a|^2.
TEST(PointwiseBound, HoldsForDistanceOnRowSpaceSketches) {
  const Matrix rows = LowRank(3000, 40, {10, 9.5}, 0.3, 6);
  std::vector<std::string> configs = {
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 5"};
  for (const char* sketch : kRowSpaceSketches)
    configs.push_back(absl::StrCat(sketch, " sketch_size: 1000"));
  for (const std::string& config : configs) {
    const Trial trial(rows, config);
    const double epsilon =
        std::sqrt(trial.RowSpaceError() / trial.Separation());
    EXPECT_LT(epsilon, 1.0 / 3) << config;
    EXPECT_LE(trial.PointwiseDistanceError(), epsilon) << config;
  }
}

// Theorem: with mu = e^3 k^2 / (1000 sr^3 kappa^4), leverage is within
// e k |a|^2 / |A|_F^2. Only Frequent Directions makes mu that small.
TEST(PointwiseBound, HoldsForLeverageOnFrequentDirections) {
  const Trial trial(LowRank(2000, 60, {10, 9.8}, 0.002, 4),
                    "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 5");
  const double kappa = trial.Top() / trial.exact.spectrum()[kRank - 1];
  const double epsilon =
      10 * trial.StableRank() *
      std::cbrt(trial.RowSpaceError() * std::pow(kappa, 4) / (kRank * kRank));
  EXPECT_LT(epsilon, 0.1);
  const Vector allowed = epsilon * kRank / trial.rows.squaredNorm() *
                         trial.rows.rowwise().squaredNorm();
  EXPECT_LE(trial.leverage_errors.cwiseQuotient(allowed).maxCoeff(), 1);
}

TEST(PointwiseBound, TheReportedOneHoldsOrIsWithheld) {
  const std::string config =
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 6";
  for (uint64_t seed = 0; seed < 5; ++seed) {
    const Trial trial(LowRank(600, 80, {10, 8, 2, 2, 2, 2, 2, 2}, 0.3, seed),
                      config);
    ASSERT_TRUE(trial.model->info().has_distance_error_bound());
    EXPECT_LT(trial.model->info().distance_error_bound(), 0.2);
    EXPECT_LE(trial.PointwiseDistanceError(),
              trial.model->info().distance_error_bound());
  }
  EXPECT_FALSE(Trial(Gaussian(600, 80, 1), config)
                   .model->info()
                   .has_distance_error_bound());
  EXPECT_FALSE(Trial(UnevenRows(100, 40), kRowSpaceSketches[0])
                   .model->info()
                   .has_covariance_error_bound());
}

// The lemmas bound the summed errors by 2 k times the change in the top
// projector of AA' (for leverage) or in its rank-k part (for distance). Their
// own constants say nothing at a size that a test can afford, so this checks
// sharper bounds on those two changes, and that they imply the paper's.
TEST(AverageCaseBound, HoldsOnColumnSpaceSketches) {
  const Matrix rows = LowRank(60, 3000, {10, 9.5}, 0.01, 5);
  for (const char* sketch : kColumnSpaceSketches) {
    const Trial trial(rows,
                      absl::StrCat(sketch,
                                   " sketch_size: 1200 distance_estimate: "
                                   "DISTANCE_ESTIMATE_ORIGINAL"));
    const double mu = trial.ColumnSpaceError();
    const double tail = trial.exact.spectrum()[kRank] / trial.Top();
    // By Davis and Kahan.
    const double epsilon = 2 * mu / (trial.Separation() - mu);
    EXPECT_LE(epsilon, 4 * std::sqrt(mu / trial.Separation())) << sketch;
    EXPECT_LT(epsilon, 0.4) << sketch;
    EXPECT_LE(trial.leverage_errors.sum(), epsilon * kRank) << sketch;

    // By Weyl.
    const double change = 2 * (mu + tail);
    EXPECT_LE(change, 5 * std::cbrt(mu * kRank)) << sketch;
    EXPECT_LT(2 * kRank * change, 0.5 * trial.StableRank()) << sketch;
    EXPECT_LE(trial.distance_errors.sum(), 2 * kRank * change * trial.Top())
        << sketch;
  }
}

}  // namespace
}  // namespace sketchd::server
