// Everything that a stream refuses, and that a refusal changes nothing.

#include <cmath>

#include "absl/strings/str_cat.h"
#include "google/protobuf/text_format.h"
#include "server/stream/config.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

using absl::StatusCode;

v1::Rows RowsFrom(const std::string& text) {
  v1::Rows rows;
  EXPECT_TRUE(google::protobuf::TextFormat::ParseFromString(text, &rows))
      << text;
  return rows;
}

TEST(BadRows, AreRefusedWithTheCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"width: 2 doubles: [1, 2] first_row: 17",
       "row 17 has 2 values, expected 3"},
      {"width: 3 doubles: [1, 2, 3, 4]", "row 1 has 1 value, expected 3"},
      {"doubles: [1, 2, 3]", "has 0 values"},
      {"width: 3 doubles: [1, 2, 3] floats: [1, 2, 3]",
       "both floats and doubles"},
      {"width: 3 doubles: [1, 2, 3, 4, -inf, 6]",
       "row 1, column 1 (\"b\") is infinite"},
      {"width: 3 floats: [nan, 2, inf]", "row 0, column 2 (\"c\") is infinite"},
      {"width: 3 doubles: [1e200, 2, 3]",
       "is 1e+200, beyond the limit of 1e+100"},
      {"width: 3 doubles: [1, 2, 3] unix_nanos: [1, 2]", "1 row but 2 times"},
      {"width: 3 doubles: [1, 2, 3] column_names: ['a', 'b']",
       "2 column names for 3 columns"},
      {"width: 3 doubles: [1, 2, 3] column_names: ['a', 'b', 'a']",
       "columns 0 and 2 are both named \"a\""},
      {"width: 1 doubles: [1] column_names: ['\\033x']",
       "none of the rows' columns: they begin with \"\\x1bx\""},
      {"width: 3 doubles: [1, 2, 3] counter_columns: [1]",
       "\"b\" has been learnt as it is"},
      {"width: 3 doubles: [1, 2, 3] counter_columns: [3]", "beyond the width"},
      {"width: 2 doubles: [1, inf] column_names: ['a', 'new']",
       "(\"new\") is infinite"},
      {"width: 3 doubles: [1] sparse {row_starts: [0, 1] columns: [3]}",
       "row 0 has sparse index 3, but the width is 3"},
      {"width: 3 doubles: [1, 1] sparse {row_starts: [0, 2] columns: [1, 1]}",
       "indices must rise"},
      {"width: 3 doubles: [1, 1] sparse {row_starts: [0, 2] columns: [2, 0]}",
       "sparse index 0 after 2"},
      {"width: 3 doubles: [1, 1] sparse {row_starts: [0, 2] columns: [0]}",
       "2 sparse values but 1 column"},
      {"width: 3 doubles: [1] sparse {row_starts: [0, 5, 1] columns: [0]}",
       "row_starts"},
      {"width: 3 doubles: [1] sparse {row_starts: [1, 1] columns: [0]}",
       "row_starts"},
      {"width: 3 doubles: [1] sparse {columns: [0]}", "row_starts"},
      {"width: 3 doubles: [inf] sparse {row_starts: [0, 0, 1] columns: [2]}",
       "row 1, column 2"},
  };
  TestStream stream("");
  ASSERT_OK(stream.TryPush(
      RowsFrom("width: 3 doubles: [1, 2, 3] column_names: ['a', 'b', 'c']")));
  const std::string before = stream.Export();
  for (const auto& [text, cause] : cases) {
    EXPECT_TRUE(Failed(stream.TryPush(RowsFrom(text)),
                       StatusCode::kInvalidArgument, cause));
  }
  EXPECT_TRUE(Failed(stream.TryPush(Encode(Matrix::Zero(65'537, 3))),
                     StatusCode::kInvalidArgument, "limit is 65,536"));
  EXPECT_EQ(stream.Export(), before);
  EXPECT_OK(stream.TryPush(Encode(Matrix::Zero(65'536, 3))));
}

TEST(BadRows, DoNotSettleTheWidthOfANewStream) {
  TestStream stream("precision: PRECISION_FLOAT32");
  EXPECT_TRUE(Failed(stream.TryPush(RowsFrom("width: 2 doubles: [1, 1e35]")),
                     StatusCode::kInvalidArgument, "float64 precision"));
  EXPECT_OK(stream.TryPush(RowsFrom("width: 3 doubles: [1, 2, 3]")));
}

TEST(BadSettings, AreRefusedWithTheCause) {
  const std::pair<const char*, const char*> cases[] = {
      {"rank: 50 sketch_size: 10", "rank 50 is impossible with sketch size 10"},
      {"rank: 5000", "the largest sketch size is 4096"},
      {"sketch_size: 4097", "above the limit of 4096"},
      {"width: 300000000", "above the limit"},
      {"sketch: 99", "does not know"},
      {"alpha: 0", "alpha must be above 0"},
      {"alpha: nan", "alpha must be above 0"},
      {"half_life_rows: 0.5", "at least 1 row"},
      {"ridge_lambda: -1", "above 0"},
      {"false_alarm_rate: 0", "from 1e-9 to 0.5"},
      {"min_deviation: -1", "not negative"},
      {"kept_models: 2000", "at most 1024"},
      {"sketch: SKETCH_KIND_EXACT alpha: 0.5", "only to Frequent Directions"},
      {"sketch: SKETCH_KIND_EXACT precision: PRECISION_FLOAT32",
       "always float64"},
      {"projection: PROJECTION_FAMILY_SPARSE",
       "only to row and column projection"},
      {"sketch: SKETCH_KIND_COLUMN_PROJECTION projection: "
       "PROJECTION_FAMILY_HADAMARD",
       "only the signs and sparse"},
      {"distance_estimate: DISTANCE_ESTIMATE_ORIGINAL",
       "only to row projection"},
  };
  for (const auto& [text, cause] : cases) {
    EXPECT_TRUE(
        Failed(CheckConfig(Config(text)), StatusCode::kInvalidArgument, cause));
  }
  EXPECT_TRUE(
      Failed(CheckConfig(Config("sketch: SKETCH_KIND_EXACT width: 100000")),
             StatusCode::kResourceExhausted, "use Frequent Directions"));
  EXPECT_OK(CheckConfig(
      Config("sketch: SKETCH_KIND_ROW_PROJECTION width: 268435456")));
}

TEST(OpenSettings, AreChosenFromTheFirstRows) {
  const v1::StreamConfig narrow = *CompleteConfig({}, 38, /*sparse=*/false);
  EXPECT_EQ(narrow.sketch(), v1::SKETCH_KIND_EXACT);
  EXPECT_EQ(narrow.preprocess(), v1::PREPROCESS_STANDARDIZE);
  const v1::StreamConfig wide =
      *CompleteConfig(Config("rank: 20"), 100'000, /*sparse=*/true);
  EXPECT_EQ(wide.sketch(), v1::SKETCH_KIND_FREQUENT_DIRECTIONS);
  EXPECT_EQ(wide.sketch_size(), 80);
  EXPECT_EQ(wide.preprocess(), v1::PREPROCESS_NONE);
  EXPECT_EQ(wide.precision(), v1::PRECISION_FLOAT32);
  EXPECT_EQ(CompleteConfig({}, 5'000'000, /*sparse=*/false)->sketch_size(), 16);
  EXPECT_EQ(CompleteConfig(wide, 0, /*sparse=*/false)->DebugString(),
            wide.DebugString());
}

TEST(Producers, RepeatsAreLearntOnceAndGapsRefused) {
  TestStream stream("");
  const auto send = [&](const std::string& producer, uint64_t sequence,
                        const Matrix& rows = Matrix::Ones(2, 3)) {
    v1::IngestRequest request;
    *request.mutable_rows() = Encode(rows);
    request.set_producer_id(producer);
    request.set_sequence(sequence);
    return stream.TryIngest(request);
  };
  EXPECT_FALSE(send("a", 1)->duplicate());
  EXPECT_FALSE(send("b", 1)->duplicate());
  stream = stream.Reimported();
  EXPECT_TRUE(send("a", 1)->duplicate());
  EXPECT_TRUE(Failed(send("a", 3), StatusCode::kFailedPrecondition,
                     "sent batch 3, but batch 2 comes next"));
  EXPECT_TRUE(Failed(send("a", 2, Matrix::Ones(2, 4)),
                     StatusCode::kInvalidArgument, "expected 3"));
  EXPECT_TRUE(Failed(send("a", 0), StatusCode::kInvalidArgument, "or neither"));
  EXPECT_EQ(send("a", 2)->stream_rows(), 6);
}

TEST(Producers, TemporaryOnesAreForgottenAfterADayOrToMakeRoom) {
  TestStream stream("");
  const auto send = [&](const std::string& producer, bool temporary,
                        int64_t now, uint64_t sequence = 1) {
    v1::IngestRequest request;
    request.set_producer_id(producer);
    request.set_sequence(sequence);
    request.set_temporary_producer(temporary);
    return stream.TryIngest(request, now);
  };
  constexpr int64_t kDay = Producers::kTemporarySeconds;
  ASSERT_OK(send("lasting", false, 0));
  ASSERT_OK(send("brief", true, 0, 7));
  stream = stream.Reimported();
  ASSERT_OK(send("second", true, kDay));
  EXPECT_TRUE(send("brief", true, kDay, 7)->duplicate());
  EXPECT_TRUE(Failed(send("brief", true, kDay, 9),
                     StatusCode::kFailedPrecondition, "batch 8 comes next"));
  ASSERT_OK(send("third", true, kDay + 1));
  EXPECT_THAT(stream.state().Save()->header.producers(), testing::SizeIs(3));
  EXPECT_TRUE(send("lasting", false, kDay + 1)->duplicate());

  SavedStream full = stream.state().Save().value();
  while (full.header.producers_size() < 10'000)
    full.header.add_producers()->set_id(
        absl::StrCat(full.header.producers_size(), "th"));
  stream = TestStream(StreamState::Restore(std::move(full), 1).value());
  ASSERT_OK(send("late", false, kDay + 2));
  EXPECT_TRUE(send("third", true, kDay + 2)->duplicate());
  ASSERT_OK(send("later", false, kDay + 2));
  EXPECT_TRUE(Failed(send("too late", true, kDay + 2),
                     StatusCode::kResourceExhausted, "10,000 producers"));
}

TEST(Surveys, AreRequiredOrRefusedAsTheSketchDemands) {
  const v1::Rows rows = Encode(Gaussian(20, 5, 1));
  EXPECT_TRUE(Failed(TestStream("").TrySurvey(rows),
                     StatusCode::kFailedPrecondition,
                     "have a use for a survey"));
  TestStream stream("sketch: SKETCH_KIND_COLUMN_SAMPLE");
  EXPECT_TRUE(Failed(stream.TryPush(rows), StatusCode::kFailedPrecondition,
                     "survey the stream first"));
  ASSERT_OK(stream.TrySurvey(rows));
  v1::IngestRequest scored;
  *scored.mutable_rows() = rows;
  scored.set_return_scores(true);
  EXPECT_TRUE(Failed(stream.TryIngest(scored), StatusCode::kFailedPrecondition,
                     "no online scores"));
  EXPECT_EQ(stream.summary().rows(), 0);
  ASSERT_OK(stream.TryPush(rows));
  EXPECT_TRUE(Failed(stream.TrySurvey(rows), StatusCode::kFailedPrecondition,
                     "before ingest"));
}

TEST(Surveys, WithoutOneRowProjectionWarnsOfItsScales) {
  TestStream stream("sketch: SKETCH_KIND_ROW_PROJECTION rank: 2");
  stream.Push(LowRank(600, 30, {9, 5}, 0.1, 1));
  EXPECT_EQ(stream.Freeze()->info().warnings(0).kind(),
            v1::ModelWarning::KIND_SCALES_FROM_FIRST_ROWS);
}

TEST(BadMerges, AreRefusedWithTheCause) {
  const std::string projection =
      "sketch: SKETCH_KIND_ROW_PROJECTION preprocess: PREPROCESS_";
  const std::array<std::string, 3> cases[] = {
      {"sketch: SKETCH_KIND_EXACT", "sketch: SKETCH_KIND_ROW_SAMPLE",
       "differ in sketch ("},
      {"alpha: 0.2 sketch_size: 8", "alpha: 0.2 sketch_size: 9",
       "sketch_size (8 here, 9 in the other)"},
      {"preprocess: PREPROCESS_CENTER", "", "differ in preprocess"},
      {"half_life_rows: 10", "", "10 here, unset in the other"},
      {projection + "NONE seed: 1", projection + "NONE seed: 2",
       "differ in seed"},
      {projection + "STANDARDIZE", projection + "STANDARDIZE",
       "different column scales"},
      {"sketch: SKETCH_KIND_COLUMN_SAMPLE",
       "sketch: SKETCH_KIND_COLUMN_SAMPLE seed: 1",
       "sampled different columns"},
  };
  for (const auto& [target_config, source_config, cause] : cases) {
    TestStream target(target_config);
    TestStream source(source_config);
    uint64_t seed = 0;
    for (TestStream* stream : {&target, &source}) {
      const Matrix rows = Gaussian(30, 12, ++seed);
      stream->Prepare(rows);
      stream->Push(rows);
    }
    const std::string before = target.Export();
    EXPECT_TRUE(Failed(target.TryMerge(source), StatusCode::kFailedPrecondition,
                       cause));
    EXPECT_EQ(target.Export(), before);
  }
}

TEST(BadMerges, RowsCannotBeMergedTwice) {
  TestStream shard("");
  shard.Push(Gaussian(30, 4, 1));
  TestStream total("");
  ASSERT_OK(total.TryMerge(shard));
  shard.Push(Gaussian(30, 4, 2));
  EXPECT_TRUE(Failed(total.TryMerge(shard), StatusCode::kFailedPrecondition,
                     "count twice"));
  EXPECT_TRUE(Failed(shard.TryMerge(shard), StatusCode::kFailedPrecondition,
                     "count twice"));
  EXPECT_EQ(total.summary().rows(), 30);
}

}  // namespace
}  // namespace sketchd::server
