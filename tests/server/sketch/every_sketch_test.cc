// What holds for every sketch, under every preprocessing.

#include <string>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

struct SketchCase {
  const char* name;
  const char* config;
  bool exact_when_rank_fits = false;
  double rounding = 1e-7;
};

const SketchCase kSketchCases[] = {
    {"Exact", "sketch: SKETCH_KIND_EXACT", true},
    {"Fd", "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS", true},
    {"FdFloat32",
     "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS precision: PRECISION_FLOAT32",
     true, 1e-3},
    {"RowSample", "sketch: SKETCH_KIND_ROW_SAMPLE"},
    {"ColumnSigns", "sketch: SKETCH_KIND_COLUMN_PROJECTION"},
    {"ColumnSparse",
     "sketch: SKETCH_KIND_COLUMN_PROJECTION projection: "
     "PROJECTION_FAMILY_SPARSE"},
    {"RowSigns", "sketch: SKETCH_KIND_ROW_PROJECTION"},
    {"RowSignsFloat32",
     "sketch: SKETCH_KIND_ROW_PROJECTION precision: PRECISION_FLOAT32", false,
     1e-3},
    {"RowSparse",
     "sketch: SKETCH_KIND_ROW_PROJECTION projection: PROJECTION_FAMILY_SPARSE"},
    {"RowGaussian",
     "sketch: SKETCH_KIND_ROW_PROJECTION projection: "
     "PROJECTION_FAMILY_GAUSSIAN"},
    {"RowHadamard",
     "sketch: SKETCH_KIND_ROW_PROJECTION projection: "
     "PROJECTION_FAMILY_HADAMARD"},
    {"ColumnSample", "sketch: SKETCH_KIND_COLUMN_SAMPLE"},
};

class EverySketch
    : public testing::TestWithParam<std::tuple<SketchCase, v1::Preprocess>> {
 protected:
  // Wide enough for rows to be held sparse, and for more than one block.
  static constexpr Index kWidth = 260;

  static const SketchCase& sketch() { return std::get<0>(GetParam()); }
  static v1::Preprocess preprocess() { return std::get<1>(GetParam()); }

  // A stream that is ready to learn `rows`.
  static TestStream StreamFor(const Matrix& rows,
                              const std::string& more = "sketch_size: 24") {
    TestStream stream(
        absl::StrCat(sketch().config,
                     " rank: 3 seed: 7 preprocess: ", preprocess(), " ", more));
    stream.Prepare(rows);
    return stream;
  }

  static ScoreColumns Scan(const Matrix& rows,
                           Encoding encoding = Encoding::kDoubles) {
    TestStream stream = StreamFor(rows);
    stream.Push(rows, encoding);
    return stream.TwoPass(rows, encoding);
  }

  // Sparse rows, with a dense one now and then.
  static Matrix MixedRows(uint64_t seed) {
    Matrix rows = MostlyZeros(560, kWidth, 0.04, seed);
    for (Index i = 5; i < rows.rows(); i += 9)
      rows.row(i) += 0.3 * Gaussian(1, kWidth, seed + i);
    return rows;
  }
};

TEST_P(EverySketch, EmptyHasNothingToFreeze) {
  TestStream stream = StreamFor(Matrix(0, kWidth));
  EXPECT_OK(stream.TryPush({}));
  EXPECT_TRUE(Failed(stream.state().Freeze(ThreadPool::Inline()),
                     absl::StatusCode::kFailedPrecondition, "no rows"));
  EXPECT_EQ(stream.Reimported().summary().rows(), 0);
}

TEST_P(EverySketch, OneRowIsItsOwnSubspace) {
  const Matrix row = Gaussian(1, kWidth, 1);
  TestStream stream = StreamFor(row);
  stream.Push(row);
  const auto model = stream.Freeze();
  const ScoreColumns scores = ColumnsOf(ScoresAgainst(*model, Encode(row)));
  const int rank = preprocess() == v1::PREPROCESS_NONE ? 1 : 0;
  EXPECT_EQ(model->info().rank(), rank);
  EXPECT_EQ(model->info().warnings(0).kind(),
            v1::ModelWarning::KIND_RANK_REDUCED);
  EXPECT_NEAR(scores.leverage[0], rank, 1e-5);
  EXPECT_NEAR(scores.distance[0], 0, 1e-8);
}

TEST_P(EverySketch, ConstantRowsScoreZero) {
  for (const double value : {0.0, 4.2}) {
    const ScoreColumns scores = Scan(Matrix::Constant(70, kWidth, value));
    EXPECT_LT(scores.distance.maxCoeff(), 1e-6);
    EXPECT_LT(scores.leverage.maxCoeff(), 0.05);
    EXPECT_TRUE(scores.ridge.allFinite());
  }
}

TEST_P(EverySketch, LowRankRowsLieInTheSubspaceAndAStrayDoesNot) {
  const Matrix rows = LowRank(300, kWidth, {9, 6, 4}, 0, 2);
  TestStream stream = StreamFor(rows);
  stream.Push(rows);
  const ExactPca exact(rows, preprocess());
  const double typical_energy = exact.spectrum().sum() / 300;
  const ScoreColumns scores = stream.TwoPass(rows);
  EXPECT_LT(scores.distance.maxCoeff(), 1e-9 * typical_energy);
  EXPECT_GT(stream.TwoPass(Gaussian(1, kWidth, 3)).distance[0],
            0.1 * typical_energy);
  if (sketch().exact_when_rank_fits) {
    EXPECT_LT(Discrepancy(scores.leverage, exact.Score(rows, 3).leverage),
              sketch().rounding);
  }
}

TEST_P(EverySketch, SparseEqualsDense) {
  const Matrix rows = MixedRows(4);
  EXPECT_LT(Discrepancy(Scan(rows, Encoding::kSparse), Scan(rows)),
            sketch().rounding);
}

TEST_P(EverySketch, AnyCutIntoBatchesGivesTheSameScores) {
  const Matrix rows = MixedRows(5);
  TestStream stream = StreamFor(rows);
  std::mt19937 random(5);
  for (Index first = 0; first < rows.rows();) {
    const Index count = std::min<Index>(
        random() % 4 == 0 ? random() % 90 : random() % 3, rows.rows() - first);
    stream.Push(rows.middleRows(first, count),
                random() % 2 == 0 ? Encoding::kSparse : Encoding::kDoubles);
    first += count;
  }
  EXPECT_LT(Discrepancy(stream.TwoPass(rows), Scan(rows)), 1e-9);
}

TEST_P(EverySketch, ReadsChangeNothing) {
  const Matrix rows = MixedRows(6);
  TestStream stream = StreamFor(rows);
  for (Index first = 0; first < rows.rows(); first += 280) {
    stream.Push(rows.middleRows(first, 130));
    stream.TwoPass(rows.topRows(3));
    stream.Export();
    stream.Push(rows.middleRows(first + 130, 150));
    if (stream.summary().config().sketch() != v1::SKETCH_KIND_COLUMN_SAMPLE)
      stream.ScoreOnline(rows.topRows(3));
  }
  EXPECT_EQ(Discrepancy(stream.TwoPass(rows), Scan(rows)), 0);
}

TEST_P(EverySketch, AnImportCarriesOnAsTheOriginalWould) {
  const Matrix rows = MixedRows(7);
  TestStream original =
      StreamFor(rows, "sketch_size: 24 half_life_rows: 200").Reimported();
  original.Push(rows.topRows(333));
  const auto frozen = original.Freeze();
  TestStream copy = original.Reimported();
  EXPECT_EQ(copy.Export(), original.Export());
  EXPECT_EQ(Discrepancy(ColumnsOf(ScoresAgainst(
                            *copy.state().View().models.at(0), Encode(rows))),
                        ColumnsOf(ScoresAgainst(*frozen, Encode(rows)))),
            0);
  original.Push(rows.bottomRows(227));
  copy.Push(rows.bottomRows(227));
  EXPECT_EQ(Discrepancy(copy.TwoPass(rows), original.TwoPass(rows)), 0);
}

// The shards share a seed, and differ in mean and scale.
TEST_P(EverySketch, MergedShardsDescribeAllTheRows) {
  Matrix rows = LowRank(600, kWidth, {30, 18}, 0.05, 8);
  rows.bottomRows(200) *= 2;
  rows.bottomRows(200).rowwise() += 1.5 * Gaussian(1, kWidth, 9).row(0);
  const TestStream blank = StreamFor(rows, "sketch_size: 200");
  TestStream merged("");
  for (Index first = 0; first < 600; first += 200) {
    TestStream shard = blank.Reimported();
    shard.Push(rows.middleRows(first, 200));
    ASSERT_OK(merged.TryMerge(shard));
  }
  const ExactPca exact(rows, preprocess());
  const v1::ModelInfo info = merged.Freeze()->info();
  EXPECT_EQ(info.rows(), 600);
  EXPECT_NEAR(info.total_energy() / exact.spectrum().sum(), 1, 1e-9);
  const double tolerance = sketch().exact_when_rank_fits ? 1e-4 : 0.35;
  for (int j = 0; j < 3; ++j)
    EXPECT_NEAR(info.spectrum(j) / exact.spectrum()[j], 1, tolerance) << j;
  const Vector errors =
      merged.TwoPass(rows).leverage - exact.Score(rows, 3).leverage;
  EXPECT_LT(errors.cwiseAbs().sum() / 3, tolerance);
}

TEST_P(EverySketch, ForgetsARegimeThatHasPassed) {
  Matrix rows(900, kWidth);
  rows << LowRank(300, kWidth, {9, 6, 4}, 0, 10),
      LowRank(600, kWidth, {9, 6, 4}, 0, 11);
  TestStream stream = StreamFor(rows, "sketch_size: 24 half_life_rows: 15");
  stream.Push(rows);
  const Vector distance = stream.TwoPass(rows).distance;
  EXPECT_LT(distance.tail(600).mean(), 1e-6 * distance.head(300).mean());
}

INSTANTIATE_TEST_SUITE_P(
    , EverySketch,
    testing::Combine(testing::ValuesIn(kSketchCases),
                     testing::Values(v1::PREPROCESS_NONE, v1::PREPROCESS_CENTER,
                                     v1::PREPROCESS_STANDARDIZE)),
    [](const auto& test) {
      return std::get<0>(test.param).name +
             v1::Preprocess_Name(std::get<1>(test.param)).substr(10);
    });

}  // namespace
}  // namespace sketchd::server
