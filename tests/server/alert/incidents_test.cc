#include "server/alert/incidents.h"

#include "gmock/gmock.h"

namespace sketchd::server {
namespace {

Verdict Flagged(double score, Index column) {
  return {.scores = Scores{.combined = score},
          .p_value = 0,
          .causes = {{.column = column}}};
}

TEST(IncidentCounterTest, ClosesOnTheFifthQuietRow) {
  IncidentCounter counter;
  std::string numbers;
  for (const char row : std::string(".x....x.....x"))
    numbers += std::to_string(counter.Add(numbers.size(), row == 'x'));
  EXPECT_EQ(numbers, "0111111111102");
}

TEST(IncidentLogTest, KeepsThePeaksNamesAndCarriesOnAfterARestore) {
  const std::vector<std::string> names = {"a", "b"};
  IncidentLog log;
  std::vector verdicts = {Flagged(2, 0), Flagged(9, 1), Flagged(3, 0)};
  for (uint64_t row = 0; row < 3; ++row)
    EXPECT_EQ(log.Add({row}, names, verdicts[row]), row == 0);

  IncidentLog restored;
  restored.Restore(*log.Recent().at(0));
  Verdict quiet;
  EXPECT_FALSE(restored.Add({6}, {}, quiet));
  EXPECT_TRUE(restored.Add({7}, {}, quiet));
  const Incident closed = *restored.Recent().at(0);
  EXPECT_FALSE(closed.open);
  EXPECT_EQ(closed.flagged_rows, 3);
  EXPECT_EQ(closed.peak.row, 1);
  EXPECT_THAT(closed.peak_names, testing::ElementsAre("b"));
}

}  // namespace

}  // namespace sketchd::server
