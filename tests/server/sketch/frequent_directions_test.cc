#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

std::string Fd(const std::string& more) {
  return "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS two_pass_only: true " + more;
}

// A power-law spectrum, or sparse rows, or a stream whose strongest direction
// comes last and a little at a time, which defeats plain truncation.
Matrix HardRows(uint64_t seed) {
  if (seed % 3 == 0) return MostlyZeros(700, 280, 0.04, seed);
  std::vector<double> strengths;
  for (int j = 1; j <= 60; ++j) strengths.push_back(std::pow(j, -0.7));
  Matrix rows = LowRank(700, 90, strengths, 0.01, seed);
  if (seed % 3 == 2)
    rows.bottomRows(600) =
        Gaussian(600, 1, seed) * 0.05 * Gaussian(1, 90, seed + 1) +
        0.1 * rows.bottomRows(600);
  return rows;
}

// Checks the error against the certificate, and that against the bound. Returns
// the share of the certificate that the error takes.
double CheckGuarantee(const Matrix& rows, int size, double alpha,
                      v1::Preprocess preprocess,
                      const std::string& more = "two_pass_only: true") {
  TestStream stream(absl::StrCat(
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS precision: PRECISION_FLOAT64 "
      "rank: 2 sketch_size: ",
      size, " alpha: ", alpha, " preprocess: ", preprocess, " ", more));
  stream.Push(rows);
  const auto model = stream.Freeze();

  const ExactPca exact(rows, preprocess);
  const Matrix prepared = exact.Preprocessed(rows);
  const Vector error =
      Eigenvalues(prepared.transpose() * prepared - ScatterOf(*model));
  const double certificate = model->info().covariance_error_bound();
  EXPECT_LE(error.maxCoeff(), certificate * (1 + 1e-9));
  EXPECT_GE(error.minCoeff(), -1e-9 * error.maxCoeff());
  for (int j = 0; j < alpha * size; ++j) {
    EXPECT_LE(certificate,
              exact.spectrum().tail(exact.spectrum().size() - j).sum() /
                  (alpha * size - j));
  }
  return error.maxCoeff() / certificate;
}

TEST(FrequentDirections, ErrorIsWithinTheCertificateAndThatWithinTheBound) {
  double tightest = 0;
  for (uint64_t seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    tightest = std::max(
        tightest,
        CheckGuarantee(
            HardRows(seed), 10 + 5 * static_cast<int>(seed % 5),
            seed % 2 == 0 ? 0.2 : 1.0,
            seed % 4 < 2 ? v1::PREPROCESS_NONE : v1::PREPROCESS_CENTER));
  }
  // So a certificate that was too low would be caught.
  EXPECT_GT(tightest, 0.8);
}

// Wide enough for large blocks, which are taken by iteration.
constexpr Index kWide = 1040;

TEST(FrequentDirections, LargeBlocksKeepTheGuarantee) {
  Matrix rows = LowRank(1100, kWide, {3, 2, 1}, 0.1, 1);
  CheckGuarantee(rows, 10, 0.2, v1::PREPROCESS_CENTER);
  // Iteration must give way when a block brings one strong direction.
  rows.middleRows(600, 100) += LowRank(100, kWide, {20}, 0, 2);
  CheckGuarantee(rows, 10, 1, v1::PREPROCESS_NONE, "refresh_rows: 40");
  rows = MostlyZeros(1300, kWide, 0.01, 3);
  rows.middleRows(700, 5) = 0.1 * Gaussian(5, kWide, 4);
  CheckGuarantee(rows, 20, 0.2, v1::PREPROCESS_CENTER);
}

// Each block has too little of it to outweigh a direction that is kept.
TEST(FrequentDirections, LargeBlocksLetInADirectionThatComesLateAndSlowly) {
  Matrix rows = LowRank(12'000, kWide, {}, 0.05, 1);
  rows.topRows(1000) +=
      LowRank(1000, kWide, std::vector<double>(12, 0.5), 0, 2);
  const Vector late = Gaussian(kWide, 1, 3).normalized();
  rows.bottomRows(11'000) += 0.3 * Gaussian(11'000, 1, 4) * late.transpose();
  TestStream stream(Fd("rank: 1 sketch_size: 10 preprocess: PREPROCESS_NONE"));
  stream.Push(rows, Encoding::kFloats);
  const auto model = stream.Freeze();
  EXPECT_GT(std::abs(BasisOf(*model).row(0).dot(late)), 0.98);
  EXPECT_GT(model->info().spectrum(0), 0.7 * (rows * late).squaredNorm());
}

// The least share of its true energy that one of the top directions keeps.
double LeastShareKept(const Matrix& rows, int rank, int size) {
  TestStream stream(Fd(absl::StrCat("preprocess: PREPROCESS_NONE rank: ", rank,
                                    " sketch_size: ", size)));
  stream.Push(rows, Encoding::kFloats);
  const auto model = stream.Freeze();
  const Vector exact = Eigenvalues(rows.transpose() * rows).reverse();
  double least = 1;
  for (int i = 0; i < rank; ++i)
    least = std::min(least, model->info().spectrum(i) / exact[i]);
  return least;
}

TEST(FrequentDirections, LargeBlocksKeepADirectionThatArrivesMidStream) {
  const Matrix steady = LowRank(1600, kWide, {4, 3, 2.5, 2}, 0.05, 1);
  Matrix burst = steady;
  burst.middleRows(900, 10) += LowRank(10, kWide, {3}, 0, 2);
  EXPECT_GT(LeastShareKept(burst, 5, 20), 0.9);
  Matrix late = steady;
  late.bottomRows(600) += LowRank(600, kWide, {0.6}, 0, 3);
  EXPECT_GT(LeastShareKept(late, 5, 20), 0.8);
  EXPECT_GT(LeastShareKept(late, 5, 64), 0.8);
}

TEST(FrequentDirections, LargeBlocksKeepSourcesThatShareNoColumn) {
  for (const Index sources : {4, 10}) {  // With ten, the rows are sparse.
    const Index each = kWide / sources;
    Matrix rows = Matrix::Zero(520 * sources, kWide);
    for (Index i = 0; i < sources; ++i) {
      rows.block(520 * i, each * i, 520, each) =
          LowRank(520, each, {1 + 0.05 * static_cast<double>(i)}, 0.15, i);
    }
    EXPECT_GT(LeastShareKept(rows, static_cast<int>(sources), 20), 0.85);
  }
}

TEST(FrequentDirections, LargeBlocksSurviveAnExportAndIgnoreFreezes) {
  for (const Matrix& rows : {LowRank(700, kWide, {3, 2, 1}, 0.1, 1),
                             MostlyZeros(700, kWide, 0.005, 2)}) {
    const std::string config =
        Fd("rank: 2 sketch_size: 12 half_life_rows: 500 preprocess: "
           "PREPROCESS_NONE");
    TestStream whole(config);
    whole.Push(rows);
    TestStream first(config);
    first.Push(rows.topRows(400));
    first.Freeze();
    TestStream resumed = first.Reimported();
    resumed.Push(rows.bottomRows(300));
    EXPECT_EQ(resumed.TwoPass(rows).ridge, whole.TwoPass(rows).ridge);
  }
}

TEST(FrequentDirections, CertificateHoldsWhileScalesChangeAndAcrossMerges) {
  for (uint64_t seed = 0; seed < 9; ++seed) {
    SCOPED_TRACE(seed);
    Matrix rows = HardRows(seed);
    rows.topLeftCorner(200, 30) *= 20;
    rows.bottomRightCorner(300, 30) *= 50;
    const std::string config =
        Fd("rank: 2 sketch_size: 15 preprocess: PREPROCESS_STANDARDIZE");
    TestStream stream(config);
    TestStream other(config);
    stream.Push(rows.topRows(450));
    other.Push(rows.bottomRows(250));
    ASSERT_OK(stream.TryMerge(other));
    const auto model = stream.Freeze();
    const Matrix prepared =
        ExactPca(rows, v1::PREPROCESS_STANDARDIZE).Preprocessed(rows);
    const double measured =
        OperatorNorm(prepared.transpose() * prepared - ScatterOf(*model));
    EXPECT_LE(measured, model->info().covariance_error_bound());
    EXPECT_GT(measured, 0.02 * model->info().covariance_error_bound());
  }
}

TEST(FrequentDirections, SparingTheTopDirectionsKeepsLeverageAccurate) {
  const Matrix rows = LowRank(1500, 200, {3, 2.5, 2, 1.7}, 0.3, 1);
  const Vector exact =
      ExactPca(rows, v1::PREPROCESS_NONE).Score(rows, 4).leverage;
  const auto error_at = [&](const std::string& alpha) {
    TestStream stream(
        Fd("rank: 4 sketch_size: 12 preprocess: PREPROCESS_NONE " + alpha));
    stream.Push(rows);
    return (stream.TwoPass(rows).leverage - exact).cwiseAbs().sum() / 4;
  };
  EXPECT_LT(error_at(""), 0.02);
  EXPECT_GT(error_at("alpha: 1"), 5 * error_at(""));
}

TEST(FrequentDirections, Float32DoesNotDriftOverTwoMillionRows) {
  const Matrix rows = LowRank(2000, 24, {100, 30, 10, 1, 0.1}, 0, 2);
  TestStream stream(
      Fd("rank: 4 sketch_size: 8 precision: PRECISION_FLOAT32 preprocess: "
         "PREPROCESS_CENTER"));
  const v1::Rows batch = Encode(rows);
  for (int i = 0; i < 1000; ++i) ASSERT_OK(stream.TryPush(batch));
  EXPECT_THAT(stream.Freeze()->info().spectrum(), testing::SizeIs(5));
  const ScoreColumns exact =
      ExactPca(rows, v1::PREPROCESS_CENTER).Score(rows, 4);
  const ScoreColumns scores = stream.TwoPass(rows);
  EXPECT_LT(Discrepancy(1000 * scores.leverage, exact.leverage), 5e-3);
  // Rounding turns the subspace by about 6e-8 times the root of the number of
  // shrinks, which is 2e-5 here.
  const Vector moved = scores.distance.cwiseSqrt() - exact.distance.cwiseSqrt();
  EXPECT_LT(moved.norm() / rows.norm(), 4e-5);
}

TEST(FrequentDirections, Float32CopesWithHugeAndTinyUnits) {
  const Matrix rows = LowRank(200, 40, {5, 3, 2, 1}, 0, 3);
  const ScoreColumns exact = ExactPca(rows, v1::PREPROCESS_NONE).Score(rows, 3);
  for (const double unit : {1e-25, 1e25}) {
    TestStream stream(
        Fd("rank: 3 sketch_size: 8 precision: PRECISION_FLOAT32 preprocess: "
           "PREPROCESS_NONE"));
    stream.Push(unit * rows);
    const ScoreColumns scores = stream.TwoPass(unit * rows);
    EXPECT_LT(Discrepancy(scores.leverage, exact.leverage), 1e-3);
    EXPECT_LT(Discrepancy(scores.distance / (unit * unit), exact.distance),
              1e-3);
  }
}

TEST(FrequentDirections, Float32SeesPastALargeCommonOffset) {
  const Matrix rows =
      LowRank(200, 1100, {33, 30, 27, 3, 3, 3, 3}, 0, 5).array() + 1e4;
  TestStream stream(
      Fd("rank: 4 sketch_size: 20 precision: PRECISION_FLOAT32 preprocess: "
         "PREPROCESS_NONE"));
  stream.Push(rows);
  const ScoreColumns exact = ExactPca(rows, v1::PREPROCESS_NONE).Score(rows, 4);
  const ScoreColumns scores = stream.TwoPass(rows);
  EXPECT_LT(Discrepancy(scores.leverage, exact.leverage), 1e-3);
  EXPECT_LT(Discrepancy(scores.distance, exact.distance), 1e-2);
}

TEST(FrequentDirections, ThreadsChangeNoResult) {
  const v1::Rows rows =
      Encode(LowRank(150, 3000, {5, 3, 2}, 0.1, 4), Encoding::kFloats);
  const std::string config = Fd("rank: 3 sketch_size: 40");
  EXPECT_TRUE(StateAfterIngest(config, rows, 0) ==
              StateAfterIngest(config, rows, 3));
}

}  // namespace
}  // namespace sketchd::server
