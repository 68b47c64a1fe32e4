#include "server/journal/series_numbers.h"

#include "google/protobuf/text_format.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

using testing::ElementsAre;

v1::Samples Listing(const std::vector<std::string>& names) {
  v1::Samples samples;
  samples.mutable_series()->Add(names.begin(), names.end());
  return samples;
}

class SeriesInALog : public testing::Test {
 protected:
  // Returns the names that were written, having read the samples back.
  std::vector<std::string> Log(const v1::Samples& samples,
                               const SeriesNumbers& series) {
    v1::LogEntry entry;
    const v1::Samples written =
        writer_.Abridge(SampleBatch::From(samples), series, entry);
    *entry.mutable_samples() = written;
    EXPECT_TRUE(reader_.Restore(entry).ok());
    EXPECT_EQ(entry.samples().DebugString(), samples.DebugString());
    return {written.series().begin(), written.series().end()};
  }

  SeriesAbridger writer_;
  SeriesRestorer reader_;
};

TEST_F(SeriesInALog, AreNamedOnceUnlessTheirNumbersChange) {
  EXPECT_THAT(Log(Listing({"a", ""}), {{0, 0}}), ElementsAre("a", ""));
  EXPECT_THAT(Log(Listing({"a", "", "a"}), {{1, 2, 1}}), ElementsAre("a", ""));
  EXPECT_THAT(Log(Listing({"", "c", "a"}), {{2, 0, 1}}), ElementsAre("c"));
  EXPECT_THAT(Log({}, {{}, 5}), ElementsAre());
  EXPECT_THAT(Log(Listing({"c", ""}), {{2, 1}, 1}), ElementsAre("c", ""));
  EXPECT_THAT(Log(Listing({"", "c"}), {{1, 2}, 1}), ElementsAre());

  writer_ = {};  // As after a restart, which goes on with the same log.
  EXPECT_THAT(Log(Listing({"d"}), {{1}}), ElementsAre("d"));
  EXPECT_THAT(Log(Listing({"d"}), {{1}}), ElementsAre());
}

TEST_F(SeriesInALog, KeepEveryOtherFieldOfTheirSamples) {
  v1::Samples samples;
  ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(
      "series: 'a' counters: true series_of: 0 unix_nanos: 1 values: 2 "
      "declared: true replica: 'r' step_nanos: 3 delta_nanos: 4 "
      "complete_through_unix_nanos: 0",
      &samples));
  std::vector<const google::protobuf::FieldDescriptor*> set;
  v1::Samples::GetReflection()->ListFields(samples, &set);
  ASSERT_EQ(set.size(), v1::Samples::descriptor()->field_count());
  Log(samples, {{1}});
  EXPECT_EQ(SampleBatch::From(samples).ToMessage().DebugString(),
            samples.DebugString());
}

TEST_F(SeriesInALog, AreDamagedIfANameIsLackingOrLeftOver) {
  for (const std::vector<int32_t>& numbers :
       {std::vector{0, 7}, {0, INT32_MIN, -2}, {-1}}) {
    v1::LogEntry entry;
    *entry.mutable_samples() = Listing({"a", "b"});
    entry.mutable_series_numbers()->Add(numbers.begin(), numbers.end());
    EXPECT_TRUE(absl::IsDataLoss(reader_.Restore(entry)));
  }
}

}  // namespace
}  // namespace sketchd::server
