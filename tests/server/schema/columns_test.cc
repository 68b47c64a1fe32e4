// Columns that are matched by name, come and go, or count.

#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

Matrix Picked(const Matrix& rows, const std::vector<Index>& columns) {
  return rows(Eigen::all, columns);
}

TEST(NamedColumns, AreMatchedInAnyOrderAndStrangersLeftOutOfScores) {
  const Matrix rows = LowRank(50, 4, {3, 1}, 0.1, 1);
  TestStream stream("rank: 1");
  const v1::Rows own = Named(rows.leftCols(3), {"a", "b", "c"});
  ASSERT_OK(stream.TryPush(own));
  const auto model = stream.Freeze();
  for (const Encoding encoding : {Encoding::kDoubles, Encoding::kSparse}) {
    const v1::Rows other =
        Named(Picked(rows, {2, 3, 0, 1}), {"c", "d", "a", "b"}, encoding);
    EXPECT_LT(Discrepancy(ColumnsOf(ScoresAgainst(*model, other)),
                          ColumnsOf(ScoresAgainst(*model, own))),
              1e-9);
  }
}

TEST(NamedColumns, DoNotReachAModelFrozenBeforeThem) {
  const Matrix rows = LowRank(50, 3, {3, 1}, 0.1, 1);
  TestStream stream("rank: 1");
  stream.Push(rows);
  const auto model = stream.Freeze();
  ASSERT_OK(stream.TryPush(Named(rows, {"a", "b", "c"})));
  const v1::Rows turned = Named(rows, {"c", "a", "b"});
  TestStream copy = stream.Reimported();
  EXPECT_EQ(
      ColumnsOf(ScoresAgainst(*copy.state().View().models[0], turned)).ridge,
      ColumnsOf(ScoresAgainst(*model, turned)).ridge);
}

TEST(NamedColumns, MayLeaveAndJoinWithoutAnAlert) {
  Matrix rows = (Gaussian(3000, 1, 2) * Eigen::RowVector3d(1, 2, 3) +
                 0.3 * Gaussian(3000, 3, 3))
                    .array() +
                50;
  rows.col(2) *= 1e9;
  rows(1510, 2) *= 1.01;
  rows(2900, 2) *= 2;
  for (const char* sketch :
       {"EXACT", "FREQUENT_DIRECTIONS", "ROW_SAMPLE", "COLUMN_PROJECTION"}) {
    SCOPED_TRACE(sketch);
    TestStream stream(absl::StrCat("sketch: SKETCH_KIND_", sketch));
    ASSERT_OK(stream.TryPush(Named(rows.block(0, 0, 1400, 2), {"a", "b"})));
    const auto early = stream.Freeze();
    RowScores scores = stream.Judge(Named(rows.block(1400, 0, 100, 1), {"a"}));
    EXPECT_EQ(scores[0].missing_values(), 1);
    const v1::Rows wider =
        Named(Picked(rows.bottomRows(1500), {2, 1, 0}), {"c", "b", "a"});
    scores.MergeFrom(stream.Judge(wider));

    EXPECT_THAT(stream.state().View().schema.names->all(),
                testing::ElementsAre("a", "b", "c"));
    EXPECT_EQ(ColumnsOf(scores).anomaly.head(130).sum(), 0);
    EXPECT_LE(ColumnsOf(scores).anomaly.sum(), 12);
    ASSERT_TRUE(scores[1500].anomaly());
    EXPECT_EQ(scores[1500].top_columns(0).name(), "c");
    TestStream copy = stream.Reimported();
    EXPECT_EQ(Discrepancy(ColumnsOf(ScoresAgainst(
                              *copy.state().View().models[0], wider)),
                          ColumnsOf(ScoresAgainst(*early, wider))),
              0);
  }
}

TEST(NamedColumns, OneThatJoinsRawRowsHasBeenZero) {
  Matrix rows = LowRank(200, 3, {3, 1}, 0.1, 4);
  rows.col(2).head(77).setZero();
  for (const char* sketch : {"EXACT", "FREQUENT_DIRECTIONS"}) {
    TestStream stream(
        absl::StrCat("rank: 2 ridge_lambda: 1 preprocess: PREPROCESS_NONE "
                     "sketch: SKETCH_KIND_",
                     sketch));
    ASSERT_OK(stream.TryPush(Named(rows.block(0, 0, 77, 2), {"a", "b"})));
    ASSERT_OK(stream.TryPush(Named(rows.bottomRows(123), {"a", "b", "c"})));
    EXPECT_LT(Discrepancy(stream.TwoPass(rows),
                          ExactPca(rows, v1::PREPROCESS_NONE).Score(rows, 2)),
              1e-9);
  }
}

TEST(NamedColumns, CannotJoinARowProjection) {
  TestStream stream("sketch: SKETCH_KIND_ROW_PROJECTION");
  ASSERT_OK(stream.TryPush(Named(Gaussian(5, 1, 1), {"a"})));
  EXPECT_TRUE(Failed(stream.TryPush(Named(Gaussian(5, 2, 1), {"a", "b"})),
                     absl::StatusCode::kInvalidArgument, "no column \"b\""));
}

// A gauge and a counter that is reset at row 60, at uneven times, sent in two
// calls with an export between them.
TEST(Counters, AFailedReadingAndAWrapAreNoResets) {
  constexpr double kTop = 0x1p32;
  const std::vector<double> readings = {
      kTop - 950, kTop - 850, 0, kTop - 650, kTop - 50, 150, 250, 5, 105};
  std::vector<double> storage;
  CounterRates().Convert(RowBatch::Dense(std::span(readings), 1), {}, {},
                         std::vector<uint32_t>{0}, 1e100, storage);
  const auto none = testing::IsNan();
  EXPECT_THAT(storage, testing::ElementsAre(none, 100, none, 100, 600, 200, 100,
                                            none, 100));
}

TEST(Counters, AreLearntAndScoredAsTheirRates) {
  Matrix rates = LowRank(100, 2, {3}, 0.3, 5).array() + 20;
  Matrix counted = rates;
  std::vector<int64_t> times(100);
  for (int i = 1; i < 100; ++i) {
    const int seconds = 10 + i % 7;
    times[i] = times[i - 1] + seconds * int64_t{1'000'000'000};
    counted(i, 1) = i == 60 ? 5 : counted(i - 1, 1) + seconds * rates(i, 1);
  }
  rates(0, 1) = rates(60, 1) = NAN;
  const auto timed = [&](Index first, Index count) {
    v1::Rows rows = Encode(counted.middleRows(first, count));
    rows.mutable_unix_nanos()->Add(&times[first], &times[first] + count);
    return rows;
  };

  TestStream stream("rank: 1");
  v1::Rows declared = timed(0, 40);
  declared.add_counter_columns(1);
  RowScores scores = stream.Judge(declared);
  stream = stream.Reimported();
  scores.MergeFrom(stream.Judge(timed(40, 60)));

  TestStream plain("rank: 1");
  EXPECT_LT(Discrepancy(ColumnsOf(scores), plain.PushAndScore(rates)), 1e-6);
  EXPECT_FALSE(scores[60].anomaly());
  EXPECT_LT(
      Discrepancy(ColumnsOf(ScoresAgainst(*stream.Freeze(), timed(0, 100))),
                  plain.TwoPass(rates)),
      1e-6);
  EXPECT_TRUE(
      Failed(TestStream("preprocess: PREPROCESS_NONE").TryPush(declared),
             absl::StatusCode::kInvalidArgument, "under preprocessing none"));
}

TEST(UnnamedColumns, TakeNamesOnlyFromRowsOfTheirWidth) {
  TestStream started("");
  started.Push(Gaussian(5, 3, 1));
  TestStream declared("width: 3");
  for (TestStream* stream : {&started, &declared}) {
    EXPECT_TRUE(Failed(stream->TryPush(Named(Gaussian(5, 2, 1), {"a", "b"})),
                       absl::StatusCode::kInvalidArgument,
                       "2 column names for 3 columns"));
    EXPECT_TRUE(Failed(
        stream->TryPush(Named(Gaussian(5, 4, 1), {"a", "b", "c", "d"})),
        absl::StatusCode::kInvalidArgument, "4 column names for 3 columns"));
    EXPECT_OK(stream->TryPush(Named(Gaussian(5, 3, 1), {"a", "b", "c"})));
  }
}

void AddSeries(Index name, int64_t first_time, const Vector& values,
               v1::Samples& samples) {
  for (Index i = 0; i < values.size(); ++i) {
    samples.add_series_of(samples.series_size());
    samples.add_unix_nanos(first_time + i);
    samples.add_values(values[i]);
  }
  samples.add_series(std::to_string(name));
  samples.add_counters(false);
}

// Learns all the rows, and retires the series that missed the last 80.
v1::GatheringRules RetiringRules() {
  v1::GatheringRules rules;
  rules.set_overdue_before(1);
  rules.set_abandoned_before(1);
  rules.set_settled_before(1);
  rules.set_max_series(30);
  rules.set_retire_after_rows(80);
  return rules;
}

TEST(RetiredColumns, LeaveAShrunkSketchWithOrthonormalDirections) {
  const Matrix rows = LowRank(160, 30, {5, 3}, 0.5, 1);
  for (const Index retired : {0, 10}) {
    v1::Samples samples;
    for (Index j = 0; j < rows.cols(); ++j)
      AddSeries(j, 0, rows.col(j).head(j < retired ? 80 : 160), samples);
    TestStream stream(
        "rank: 2 sketch_size: 6 sketch: SKETCH_KIND_FREQUENT_DIRECTIONS");
    v1::SampleCounts counts;
    ASSERT_OK(stream.state().WriteSamples(SampleBatch::From(samples),
                                          RetiringRules(), {}, counts));
    const Matrix basis = BasisOf(*stream.Freeze());
    ASSERT_EQ(basis.cols(), 30 - retired);
    EXPECT_TRUE((basis * basis.transpose()).isIdentity(1e-9)) << retired;
  }
}

TEST(RetiredColumns, LeaveTheModelOfTheOthersAsIfTheyHadNeverBeen) {
  const Matrix rows = LowRank(150, 7, {5, 3}, 0.2, 1);
  const std::vector<Index> staying = {0, 2, 3, 5, 6};
  v1::Samples samples;
  for (Index j = 0; j < rows.cols(); ++j)
    AddSeries(j, 0, rows.col(j).head(j == 1 || j == 4 ? 70 : 150), samples);
  const v1::GatheringRules rules = RetiringRules();
  const Matrix kept = rows(Eigen::all, staying);
  const Matrix later = LowRank(90, 5, {4, 2}, 0.2, 2);
  v1::Samples more;
  for (Index j = 0; j < later.cols(); ++j)
    AddSeries(staying[j], 150, later.col(j), more);
  Matrix all(240, 5);
  all << kept, later;
  for (const char* sketch : {"EXACT", "FREQUENT_DIRECTIONS"}) {
    for (const v1::Preprocess preprocess :
         {v1::PREPROCESS_CENTER, v1::PREPROCESS_STANDARDIZE}) {
      TestStream stream(
          absl::StrCat("rank: 2 sketch_size: 8 sketch: SKETCH_KIND_", sketch,
                       " preprocess: ", preprocess));
      v1::SampleCounts counts;
      ASSERT_OK(stream.state().WriteSamples(SampleBatch::From(samples), rules,
                                            {}, counts));
      ASSERT_EQ(stream.summary().config().width(), 5);
      stream = stream.Reimported();
      EXPECT_TRUE(Failed(stream.TryPush(Encode(later)),
                         absl::StatusCode::kFailedPrecondition,
                         "from samples"));
      ASSERT_OK(stream.state().WriteSamples(SampleBatch::From(more), rules, {},
                                            counts));
      const ScoreColumns expected = ExactPca(all, preprocess).Score(all, 2);
      const ScoreColumns actual = stream.TwoPass(all);
      EXPECT_LT(Discrepancy(actual.leverage, expected.leverage), 1e-8)
          << sketch;
      EXPECT_LT(Discrepancy(actual.distance, expected.distance), 1e-8)
          << sketch;
    }
  }
}

}  // namespace
}  // namespace sketchd::server
