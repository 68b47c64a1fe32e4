// Generated data and an independent oracle for the server's tests.

#ifndef SKETCHD_TESTS_SERVER_SUPPORT_H_
#define SKETCHD_TESTS_SERVER_SUPPORT_H_

#include <cstdint>
#include <random>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "server/linalg/matrix.h"
#include "server/stream/stream_state.h"
#include "tests/status_matchers.h"

namespace sketchd::server {

Matrix Gaussian(Index rows, Index columns, uint64_t seed);

// Rows whose deviations along orthogonal directions are `strengths`, plus noise
// of the given deviation in every column.
Matrix LowRank(Index rows, Index columns, const std::vector<double>& strengths,
               double noise, uint64_t seed);

// Rows with about `share` of their values not zero, in a few recurring
// patterns.
Matrix MostlyZeros(Index rows, Index columns, double share, uint64_t seed);

// Settings in Protobuf's text format.
v1::StreamConfig Config(const std::string& text);

enum class Encoding { kDoubles, kFloats, kSparse };
v1::Rows Encode(const Matrix& rows, Encoding encoding = Encoding::kDoubles);
v1::Rows Named(const Matrix& rows, const std::vector<std::string>& names,
               Encoding encoding = Encoding::kDoubles);

// One entry a row, and NaN for a row that had no score.
struct ScoreColumns {
  Vector leverage;
  Vector distance;
  Vector ridge;
  // The oracle leaves these empty.
  Vector score;
  Vector p_value;
  Vector anomaly;
};
ScoreColumns ColumnsOf(const RowScores& scores);

// The largest difference, relative to the expected value plus a thousandth of
// the mean one. It is infinite if only one of a pair is NaN.
double Discrepancy(const Vector& actual, const Vector& expected);
double Discrepancy(const ScoreColumns& actual, const ScoreColumns& expected);

double OperatorNorm(const Matrix& matrix);
// Of a symmetric matrix.
Vector Eigenvalues(Matrix matrix);

// Principal components by LAPACK's SVD of the rows themselves, which the server
// never takes.
class ExactPca {
 public:
  // `row_weights` may be empty.
  ExactPca(const Matrix& rows, v1::Preprocess preprocess,
           Vector row_weights = {});

  const Vector& spectrum() const { return spectrum_; }
  Matrix Preprocessed(const Matrix& rows) const;
  ScoreColumns Score(const Matrix& rows, Index rank, double lambda = 1) const;

 private:
  Vector mean_;
  Vector scale_;
  Vector spectrum_;
  Matrix directions_;  // One per column.
};

// A stream, with calls that fail the test if they fail.
class TestStream {
 public:
  explicit TestStream(const std::string& config);
  explicit TestStream(std::unique_ptr<StreamState> state)
      : state_(std::move(state)) {}

  StreamState& state() { return *state_; }
  v1::Stream summary() const { return state_->View().summary; }

  absl::Status TrySurvey(const v1::Rows& rows);
  absl::StatusOr<v1::IngestResponse> TryIngest(const v1::IngestRequest& request,
                                               int64_t unix_seconds = 0);
  absl::Status TryPush(const v1::Rows& rows);
  absl::Status TryMerge(const TestStream& source);

  // Surveys the rows if the sketch needs that.
  void Prepare(const Matrix& rows);
  void Push(const Matrix& rows, Encoding encoding = Encoding::kDoubles);
  RowScores Judge(const v1::Rows& rows);
  ScoreColumns PushAndScore(const Matrix& rows,
                            Encoding encoding = Encoding::kDoubles);
  ScoreColumns ScoreOnline(const Matrix& rows);
  std::shared_ptr<const PublishedModel> Freeze();
  // Freezes, and scores against the result.
  ScoreColumns TwoPass(const Matrix& rows,
                       Encoding encoding = Encoding::kDoubles);

  std::string Export() const;
  // A copy made by way of an export.
  TestStream Reimported() const;

 private:
  std::unique_ptr<StreamState> state_;
};

absl::StatusOr<std::unique_ptr<StreamState>> ImportBytes(
    const std::string& bytes);

// The arrays of a stream that has ingested and frozen with so many threads.
State StateAfterIngest(const std::string& config, const v1::Rows& rows,
                       int threads);

RowScores ScoresAgainst(const PublishedModel& model, const v1::Rows& rows);

// directions x width.
Matrix BasisOf(const PublishedModel& model);

// The scatter matrix that a model's spectrum and basis describe.
Matrix ScatterOf(const PublishedModel& model);

}  // namespace sketchd::server

#endif  // SKETCHD_TESTS_SERVER_SUPPORT_H_
