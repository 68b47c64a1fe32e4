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

TEST(FrequentDirections, ErrorIsWithinTheCertificateAndThatWithinTheBound) {
  double tightest = 0;
  for (uint64_t seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    const Matrix rows = HardRows(seed);
    const int size = 10 + 5 * static_cast<int>(seed % 5);
    const double alpha = seed % 2 == 0 ? 0.2 : 1.0;
    const v1::Preprocess preprocess =
        seed % 4 < 2 ? v1::PREPROCESS_NONE : v1::PREPROCESS_CENTER;
    TestStream stream(Fd(absl::StrCat("rank: 2 sketch_size: ", size, " alpha: ",
                                      alpha, " preprocess: ", preprocess)));
    stream.Push(rows);
    const auto model = stream.Freeze();

    const ExactPca exact(rows, preprocess);
    const Matrix prepared = exact.Preprocessed(rows);
    const Matrix error = prepared.transpose() * prepared - ScatterOf(*model);
    const double certificate = model->info().covariance_error_bound();
    const double measured = OperatorNorm(error);
    EXPECT_LE(measured, certificate * (1 + 1e-9));
    // With a negative eigenvalue, this would exceed `measured`.
    EXPECT_LE(
        OperatorNorm(measured * Matrix::Identity(rows.cols(), rows.cols()) -
                     error),
        measured * (1 + 1e-9));
    for (int j = 0; j < alpha * size; ++j) {
      EXPECT_LE(certificate, exact.spectrum().tail(rows.cols() - j).sum() /
                                 (alpha * size - j));
    }
    tightest = std::max(tightest, measured / certificate);
  }
  EXPECT_GT(tightest,
            0.8);  // So a certificate that was too low would be caught.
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
  const Matrix rows = LowRank(150, 3000, {5, 3, 2}, 0.1, 4);
  v1::IngestRequest request;
  *request.mutable_rows() = Encode(rows, Encoding::kFloats);
  const auto state_with = [&](int threads) {
    ThreadPool pool(threads);
    TestStream stream(Fd("rank: 3 sketch_size: 40"));
    RowsDecoder decoder;
    v1::IngestResponse response;
    EXPECT_OK(stream.state().Ingest(request, decoder, {pool}, response));
    EXPECT_OK(stream.state().Freeze(pool));
    return stream.state().Save()->arrays;
  };
  EXPECT_TRUE(state_with(0) == state_with(3));
}

}  // namespace
}  // namespace sketchd::server
