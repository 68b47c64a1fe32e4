// When buffered scrapes become rows.

#include "server/ingest/expiry.h"
#include "server/ingest/sample_intake.h"
#include "tests/fake_clock.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

class Waiting : public testing::Test {
 protected:
  Waiting() { intake_.Start(); }

  // Each letter of `series` names one.
  v1::SampleCounts Scrape(int step, const std::string& series) {
    v1::Samples samples;
    for (const char name : series) {
      samples.add_series_of(samples.series_size());
      samples.add_series(std::string(1, name));
      samples.add_counters(false);
      samples.add_unix_nanos(step);
      samples.add_values(step);
    }
    v1::SampleCounts counts;
    EXPECT_OK(
        intake_.Write({"s", SampleBatch::From(samples)}, {}, counts).Wait());
    return counts;
  }

  v1::Stream After(int seconds) {
    clock_.Advance(seconds);
    intake_.LearnDueRows();
    return (*registry_.Find("s"))->Describe();
  }

  FakeClock clock_;
  Registry registry_{{.pool = ThreadPool::Inline(), .clock = clock_}, 1};
  SampleIntake intake_{registry_, {.wait_seconds = 60}};
};

TEST_F(Waiting, ACompleteRowWaitsSixSecondsForNewSeries) {
  Scrape(0, "x");
  EXPECT_EQ(After(5).rows(), 0);
  Scrape(0, "y");
  const v1::Stream stream = After(1);
  EXPECT_EQ(stream.rows(), 1);
  EXPECT_EQ(stream.config().width(), 2);
}

TEST_F(Waiting, ARowStopsWaitingOnceLaterOnesArriveWithoutTheSeries) {
  Scrape(0, "xy");
  Scrape(2, "x");
  // Nothing is coming, so it is the sender that is late, and not y.
  EXPECT_EQ(After(100).rows(), 1);
  Scrape(3, "x");
  EXPECT_EQ(After(30).rows(), 1);
  const v1::Stream stream = After(1);
  EXPECT_EQ(stream.rows(), 3);
  EXPECT_EQ(stream.missing_values(), 2);
  EXPECT_EQ(Scrape(2, "y").late(), 1);
  EXPECT_EQ(Scrape(1, "xy").accepted(), 2);  // A whole scrape is still a row.
  EXPECT_EQ(Scrape(0, "xy").duplicate(), 2);
  EXPECT_EQ(After(6).rows(), 4);
}

TEST_F(Waiting, AStalledSendersLastRowIsLearntInTheEnd) {
  Scrape(0, "xy");
  Scrape(1, "x");
  EXPECT_EQ(After(600).rows(), 1);
  EXPECT_EQ(After(1).rows(), 2);
}

TEST_F(Waiting, AStreamIsSilentAfterTenMinutesWithoutARow) {
  Scrape(0, "x");
  EXPECT_EQ(After(6).rows(), 1);
  EXPECT_EQ(After(600).state(), v1::Stream::STATE_WARMING_UP);
  EXPECT_EQ(After(1).state(), v1::Stream::STATE_SILENT);
}

TEST_F(Waiting, OnlySilenceThatTheServerWasThereToHearExpiresAStream) {
  Expiry expiry(registry_, 300);
  const auto lives_after = [&](int minutes) {
    for (int i = 0; i < minutes; ++i) {
      clock_.Advance(60);
      expiry.DeleteSilentStreams();
    }
    return registry_.Find("s").ok();
  };
  Scrape(0, "x");
  EXPECT_TRUE(lives_after(4));
  Scrape(1, "x");
  EXPECT_TRUE(lives_after(4));
  clock_.Advance(86'400);
  EXPECT_TRUE(lives_after(6));
  EXPECT_FALSE(lives_after(1));
}

}  // namespace

}  // namespace sketchd::server
