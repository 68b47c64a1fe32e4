// What an operator should and should not be told, with the default settings.

#include <cmath>

#include "absl/strings/str_cat.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

// Ten metrics near 100 that move together, by about 2, with noise of 0.2.
Matrix Loadings() { return Gaussian(2, 10, 99).array() * 0.3 + 1.3; }
Matrix Healthy(Index rows, uint64_t seed = 1) {
  return (Gaussian(rows, 2, seed) * Loadings() +
          0.2 * Gaussian(rows, 10, seed + 100))
             .array() +
         100;
}

double Flags(const Vector& anomaly) {
  return static_cast<double>((anomaly.array() == 1).count());
}

TEST(Alerts, WarmUpIsAStatusThatCountsDown) {
  TestStream stream("");
  const RowScores scores = stream.Judge(Encode(Healthy(20)));
  EXPECT_EQ(stream.summary().rows_needed(), 4);
  for (int i = 0; i < 20; ++i) {
    EXPECT_EQ(scores[i].status(), i < 4 ? v1::RowScore::STATUS_WARMING_UP
                                        : v1::RowScore::STATUS_UNCALIBRATED);
    EXPECT_EQ(scores[i].has_score(), i >= 4);
    EXPECT_FALSE(scores[i].has_p_value() || scores[i].has_anomaly());
    EXPECT_EQ(scores[i].rows_needed(), 24 - i);
  }
  EXPECT_EQ(stream.Judge(Encode(Healthy(5, 2)))[4].status(),
            v1::RowScore::STATUS_SCORED);
}

TEST(Alerts, TheCombinedScoreIsAMahalanobisLength) {
  const Matrix rows = LowRank(5000, 12, {5, 3}, 0.5, 1);
  TestStream stream("rank: 2 preprocess: PREPROCESS_CENTER");
  stream.Push(rows);
  const ExactPca exact(rows, v1::PREPROCESS_CENTER);
  const ScoreColumns parts = exact.Score(rows, 2);
  const Vector expected =
      (5000 * parts.leverage + parts.distance / (parts.distance.mean() / 10)) /
      12;
  EXPECT_LT(Discrepancy(stream.TwoPass(rows).score.cwiseAbs2(), expected),
            2e-3);
}

TEST(Alerts, APointOffALineHasTheHighestDistance) {
  Matrix rows = Vector::LinSpaced(200, -10, 10) * Eigen::RowVector2d(1, 2);
  rows.row(90) << 4, -2;
  TestStream stream("");
  stream.Push(rows);
  Index worst = 0;
  stream.TwoPass(rows).distance.maxCoeff(&worst);
  EXPECT_EQ(worst, 90);
}

TEST(Alerts, AHugeRowInsideTheSubspaceIsFlaggedThroughLeverage) {
  const Matrix rows = LowRank(1000, 20, {0.5, 0.3}, 0, 2);
  TestStream stream("min_deviation: 1");
  stream.Push(rows);
  const v1::RowScore score =
      ScoresAgainst(*stream.Freeze(), Encode(1e5 * rows.topRows(1)))[0];
  ASSERT_TRUE(score.anomaly());
  EXPECT_GT(score.leverage(), 1e4);
  EXPECT_LT(score.distance(), 1e-3 * score.leverage());
  EXPECT_NEAR(score.top_columns(0).expected(), 0, 0.1);
}

TEST(Alerts, RowsThatNeverChangeRaiseNone) {
  for (const char* preprocess : {"NONE", "CENTER", "STANDARDIZE"}) {
    for (const double value : {0.0, 7.3}) {
      TestStream stream(absl::StrCat("preprocess: PREPROCESS_", preprocess));
      const Matrix rows = Matrix::Constant(6000, 3, value);
      const ScoreColumns scores = stream.PushAndScore(rows);
      EXPECT_TRUE(scores.p_value.tail(5900).allFinite());
      EXPECT_EQ(Flags(scores.anomaly) + Flags(stream.TwoPass(rows).anomaly), 0)
          << preprocess << value;
    }
  }
}

TEST(Alerts, RowsThatNeverChangeLeaveEverySketchWithNoDirections) {
  Matrix rows = Matrix::Constant(600, 3, 5);
  rows(590, 1) = NAN;
  rows(599, 2) = 9;
  for (const char* sketch : {"FREQUENT_DIRECTIONS", "EXACT", "ROW_SAMPLE",
                             "COLUMN_PROJECTION", "ROW_PROJECTION"}) {
    const ScoreColumns scores =
        TestStream(absl::StrCat("refresh_rows: 1 sketch: SKETCH_KIND_", sketch))
            .PushAndScore(rows);
    EXPECT_EQ(scores.leverage.tail(50).maxCoeff(), 0) << sketch;
    EXPECT_EQ(Flags(scores.anomaly), 1) << sketch;
  }
}

TEST(Alerts, AChangeAfterStillnessIsAsOddAsTheStillnessWasLong) {
  const auto after = [](Index still, double value, const std::string& config) {
    Matrix rows = Vector::Ones(still + 1) * Eigen::RowVector3d(5, 10, 2);
    rows(still, 2) = value;
    return TestStream(config).Judge(Encode(rows))[static_cast<int>(still)];
  };
  EXPECT_FALSE(after(40, 3, "").anomaly());
  EXPECT_EQ(after(2000, 2.001, "").p_value(), after(2000, 3, "").p_value());
  EXPECT_TRUE(after(2000, 2.2, "").anomaly());
  EXPECT_FALSE(after(2000, 2.2, "min_deviation: 0.5").anomaly());
  EXPECT_TRUE(after(2000, 3, "min_deviation: 0.5").anomaly());
}

TEST(Alerts, TwoSpikesAreBothFlaggedAndTheRowsAroundThemAreNot) {
  for (const double size : {5.0, 1e3, 1e9}) {
    Matrix rows = Healthy(1100);
    rows(1000, 3) += size;
    rows(1002, 3) += size;
    TestStream stream("");
    const RowScores scores = stream.Judge(Encode(rows));
    EXPECT_TRUE(scores[1000].anomaly() && scores[1002].anomaly()) << size;
    EXPECT_EQ(Flags(ColumnsOf(scores).anomaly.tail(101)), 2) << size;
    for (const v1::RowScore& score : scores) {
      EXPECT_TRUE(!score.has_anomaly() ||
                  score.anomaly() == (score.score() >= score.threshold()));
    }
    const v1::Incident incident =
        stream.state().View().Describe({}).latest_incident();
    EXPECT_FALSE(incident.open());
    EXPECT_EQ(incident.start().row(), 1000);
    EXPECT_EQ(incident.end().row(), 1002);
    EXPECT_EQ(incident.flagged_rows(), 2);
    EXPECT_EQ(incident.peak_score().top_columns(0).index(), 3);
  }
}

TEST(Alerts, ALastingChangeEndsOnlineAndLastsAgainstAFrozenModel) {
  for (const bool flat : {false, true}) {
    TestStream stream("");
    stream.Push(Healthy(2000));
    const auto frozen = stream.Freeze();
    Matrix later = Healthy(3000, 2);
    later.col(4) =
        flat ? Vector::Constant(3000, 100) : Vector(later.col(4) * 4 / 3);
    const Vector online = stream.PushAndScore(later).anomaly;
    EXPECT_GE(Flags(online.head(20)), flat ? 8 : 20);
    EXPECT_LE(Flags(online.tail(1000)), 5);
    EXPECT_GT(Flags(ColumnsOf(ScoresAgainst(*frozen, Encode(later)))
                        .anomaly.tail(1000)),
              flat ? 450 : 999);
  }
}

TEST(Alerts, PastIncidentsDoNotBlindTheThreshold) {
  Matrix rows = Healthy(6000);
  rows.block(2000, 1, 300, 1) += 30 * Gaussian(300, 1, 3);
  for (Index i = 3000; i < 5500; i += 250) rows(i, 2) += 100;
  rows(5900, 7) += 2.5;
  TestStream stream("");
  EXPECT_EQ(stream.PushAndScore(rows).anomaly[5900], 1);
  EXPECT_EQ(stream.TwoPass(rows).anomaly[5900], 1);
}

TEST(Explanations, NameAColumnThatLeftItsPartnersEvenAtAnOrdinaryValue) {
  for (const char* config : {"",
                             "sketch: SKETCH_KIND_FREQUENT_DIRECTIONS "
                             "sketch_size: 6 refresh_rows: 1"}) {
    Matrix rows = Healthy(1001);
    rows.row(1000) = 1.5 * Loadings().colwise().sum().array() + 100;
    const double truth = std::exchange(rows(1000, 6), 100);
    const v1::RowScore score = TestStream(config).Judge(
        Named(rows, {"a", "b", "c", "d", "e", "f", "g", "h", "i", "j"}))[1000];
    ASSERT_TRUE(score.anomaly());
    const v1::TopColumn& first = score.top_columns(0);
    EXPECT_EQ(first.name(), "g");
    EXPECT_EQ(first.observed(), 100);
    EXPECT_NEAR(first.expected(), truth, 0.8);
    EXPECT_GT(first.share(), 0.8);
  }
}

TEST(Explanations, NameEveryFaultyColumnAndNoOther) {
  Matrix rows = Healthy(1001);
  rows(1000, 2) += 20;
  rows(1000, 8) -= 10;
  const v1::RowScore score = TestStream("").Judge(Encode(rows))[1000];
  ASSERT_EQ(score.top_columns_size(), 2);
  EXPECT_EQ(score.top_columns(0).index(), 2);
  EXPECT_EQ(score.top_columns(1).index(), 8);
  EXPECT_NEAR(score.top_columns(1).observed() - score.top_columns(1).expected(),
              -10, 0.8);
  EXPECT_NEAR(score.top_columns(0).share() + score.top_columns(1).share(),
              0.995, 0.005);
}

TEST(Explanations, HoldColumnsThatAllRoseTogetherAgainstTheirMeans) {
  Matrix rows = Gaussian(1001, 1, 1) * Matrix::Ones(1, 600) +
                0.3 * Gaussian(1001, 600, 2);
  rows.row(1000) = (0.3 * Gaussian(1, 600, 3)).array() + 12;
  const v1::RowScore score = TestStream("").Judge(Encode(rows))[1000];
  ASSERT_EQ(score.top_columns_size(), 5);
  EXPECT_NEAR(score.top_columns(0).expected(), 0, 0.2);
}

TEST(Alerts, GapsRaiseNoneAndHideNoFault) {
  for (const Index gaps : {1, 6}) {
    TestStream stream("");
    stream.Push(Healthy(2000));
    const auto frozen = stream.Freeze();
    Matrix later = Healthy(600, 2);
    later.leftCols(gaps).setConstant(NAN);
    later(300, 9) += 5;
    for (const RowScores& scores :
         {ScoresAgainst(*frozen, Encode(later)), stream.Judge(Encode(later))}) {
      ASSERT_TRUE(scores[300].anomaly());
      EXPECT_EQ(scores[300].top_columns(0).index(), 9);
      EXPECT_LE(Flags(ColumnsOf(scores).anomaly), 4);
    }
  }
}

}  // namespace
}  // namespace sketchd::server
