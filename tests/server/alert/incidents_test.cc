#include "server/alert/incidents.h"

#include "gmock/gmock.h"

namespace sketchd::server {
namespace {

Verdict Flagged(double score, Index column) {
  return {.scores = Scores{.combined = score},
          .p_value = 0,
          .causes = {{.column = column}}};
}

// x is a flag, h a row whose columns hold the incident open, and a and s rows
// with which they are accepted or fall silent; S is also flagged.
std::string Numbers(const std::string& rows,
                    std::vector<Ending>* endings = nullptr) {
  IncidentCounter counter;
  std::string numbers;
  for (const char row : rows) {
    Verdict verdict = row == 'x' || row == 'S' ? Flagged(1, 0) : Verdict();
    verdict.aftermath.holds = row == 'h';
    if (row == 'a') verdict.aftermath.ending = Ending::kAccepted;
    if (row == 's' || row == 'S') verdict.aftermath.ending = Ending::kSilent;
    counter.Add(numbers.size(), verdict);
    numbers += std::to_string(verdict.incident);
    if (endings != nullptr && verdict.incident_ending != Ending::kNone)
      endings->push_back(verdict.incident_ending);
  }
  return numbers;
}

TEST(IncidentCounterTest, ClosesOnTheFifthQuietRow) {
  EXPECT_EQ(Numbers(".x....x.....x"), "0111111111102");
}

TEST(IncidentCounterTest, StaysOpenWhileHeldAndSaysWhyItEnds) {
  std::vector<Ending> endings;
  EXPECT_EQ(Numbers("sxhhhhhhh.xhaxS.s", &endings), "01111111102203440");
  EXPECT_THAT(endings,
              testing::ElementsAre(Ending::kRecovered, Ending::kAccepted,
                                   Ending::kSilent, Ending::kSilent));
}

TEST(IncidentLogTest, KeepsItsColumnsNamesAndCarriesOnAfterARestore) {
  const std::vector<std::string> names = {"a", "b"};
  std::vector<bool> changes;
  const auto note = [&](const Incident& incident) {
    changes.push_back(incident.open);
  };
  IncidentLog log;
  std::vector verdicts = {Flagged(2, 0), Flagged(9, 1), Flagged(3, 0),
                          Verdict{.aftermath = {.holds = true, .away = true}}};
  for (uint64_t row = 0; row < 4; ++row)
    log.Add({row}, names, verdicts[row], note);

  IncidentLog restored;
  restored.Restore(*log.Recent().at(0));
  Verdict quiet;
  restored.Add({6}, {}, quiet, note);
  EXPECT_THAT(changes, testing::ElementsAre(true));
  restored.Add({7}, {}, quiet, note);
  EXPECT_THAT(changes, testing::ElementsAre(true, false));
  const Incident closed = *restored.Recent().at(0);
  EXPECT_EQ(closed.ending, Ending::kRecovered);
  EXPECT_EQ(closed.flagged_rows, 3);
  EXPECT_EQ(closed.abnormal_rows, 4);
  EXPECT_EQ(closed.peak.row, 1);
  EXPECT_EQ(closed.last.row, 3);
  EXPECT_THAT(closed.start_verdict.names, testing::ElementsAre("a"));
  EXPECT_THAT(closed.peak_verdict.names, testing::ElementsAre("b"));
}

}  // namespace

}  // namespace sketchd::server
