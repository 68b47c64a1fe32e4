#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

TEST(OnlineScores, AtRefreshOneAreThoseOfAnSvdOfTheEarlierRows) {
  const std::vector<const char*> sketches = {
      "sketch: SKETCH_KIND_EXACT",
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 10",
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS sketch_size: 10 precision: "
      "PRECISION_FLOAT32"};
  for (uint64_t seed = 0; seed < 18; ++seed) {
    SCOPED_TRACE(seed);
    const auto preprocess = static_cast<v1::Preprocess>(1 + seed / 3 % 3);
    const bool sparse = seed >= 9;
    Matrix rows = Matrix::Zero(70, sparse ? 256 : 30);
    rows.leftCols(30) =
        LowRank(70, 30, {9, 7, 5, 1, 0.5, 0.3}, 0, seed).array() + 2;
    TestStream stream(absl::StrCat(
        sketches[seed % 3],
        " rank: 3 refresh_rows: 1 ridge_lambda: 9 preprocess: ", preprocess));
    const ScoreColumns scores = stream.PushAndScore(
        rows, sparse ? Encoding::kSparse : Encoding::kDoubles);

    ScoreColumns expected{Vector::Constant(70, NAN), Vector::Constant(70, NAN),
                          Vector::Constant(70, NAN)};
    for (Index i = preprocess == v1::PREPROCESS_NONE ? 3 : 4; i < 70; ++i) {
      const ScoreColumns one =
          ExactPca(rows.topRows(i), preprocess).Score(rows.row(i), 3, 9);
      expected.leverage[i] = one.leverage[0];
      expected.distance[i] = one.distance[0];
      expected.ridge[i] = one.ridge[0];
    }
    EXPECT_LT(Discrepancy(scores, expected), seed % 3 == 2 ? 2e-4 : 1e-8);
  }
}

TEST(OnlineScores, SayHowManyRowsTheyWereMeasuredAgainst) {
  const Matrix rows = LowRank(300, 8, {5, 3}, 0.3, 1);
  const RowScores scores =
      TestStream("rank: 2 refresh_rows: 10").Judge(Encode(rows));
  Index furthest_behind = 0;
  for (int i = 3; i < 300; ++i) {
    const auto seen = static_cast<Index>(scores[i].model_rows());
    ASSERT_LE(seen, i);
    furthest_behind = std::max(furthest_behind, i - seen);
    const double expected =
        ExactPca(rows.topRows(seen), v1::PREPROCESS_STANDARDIZE)
            .Score(rows.row(i), 2)
            .distance[0];
    EXPECT_NEAR(scores[i].distance() / expected, 1, 1e-7);
  }
  EXPECT_EQ(furthest_behind, 9);
}

TEST(OnlineScores, DependOnNeitherBatchesNorReadsNorAnImport) {
  const Matrix rows = LowRank(400, 40, {5, 3, 2}, 0.3, 2);
  for (const char* sketch : {"FREQUENT_DIRECTIONS", "EXACT", "ROW_SAMPLE",
                             "COLUMN_PROJECTION", "ROW_PROJECTION"}) {
    for (const int refresh : {1, 13}) {
      const std::string config =
          absl::StrCat("sketch: SKETCH_KIND_", sketch,
                       " rank: 3 sketch_size: 12 refresh_rows: ", refresh);
      const ScoreColumns whole = TestStream(config).PushAndScore(rows);
      TestStream stream(config);
      RowScores pieced;
      std::mt19937 random(refresh);
      for (Index first = 0; first < 400;) {
        const Index count = std::min<Index>(1 + random() % 30, 400 - first);
        pieced.MergeFrom(stream.Judge(Encode(rows.middleRows(first, count))));
        stream.ScoreOnline(rows.topRows(2));
        stream.Freeze();
        stream = stream.Reimported();
        first += count;
      }
      EXPECT_LT(Discrepancy(ColumnsOf(pieced), whole), 1e-8) << config;
      EXPECT_LT(Discrepancy(ColumnsOf(pieced).p_value, whole.p_value), 1e-6)
          << config;
    }
  }
}

TEST(OnlineScores, LeaveTheSameSketchAsPlainIngest) {
  const Matrix rows = LowRank(200, 40, {5, 3, 2}, 0.3, 3);
  const std::string config =
      "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS rank: 3 refresh_rows: 1 "
      "preprocess: PREPROCESS_CENTER";
  TestStream scored(config);
  TestStream plain(config + " two_pass_only: true");
  scored.PushAndScore(rows);
  plain.Push(rows);
  EXPECT_EQ(Discrepancy(scored.TwoPass(rows), plain.TwoPass(rows)), 0);
  EXPECT_EQ(Discrepancy(scored.ScoreOnline(rows), plain.TwoPass(rows)), 0);
}

TEST(OnlineScores, ASpikeCannotHideItself) {
  Matrix rows = LowRank(200, 10, {5, 3}, 0.1, 4);
  rows(199, 4) += 1000;
  TestStream stream("rank: 2 preprocess: PREPROCESS_CENTER");
  EXPECT_GT(stream.PushAndScore(rows).distance[199], 1e5);
  EXPECT_LT(stream.TwoPass(rows).distance[199], 1);
}

}  // namespace
}  // namespace sketchd::server
