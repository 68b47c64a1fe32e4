#include <cmath>

#include "server/alert/running_calibration.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

void AddEach(const Vector& scores, ScoreDigest& digest) {
  for (const double score : scores) digest.AddInOrder(score);
}

// The length of a Gaussian pair exceeds s with probability exp(-s^2 / 2).
Vector RayleighScores(Index count, uint64_t seed) {
  return Gaussian(count, 2, seed).rowwise().norm();
}
double RayleighTail(double score) { return std::exp(-score * score / 2); }

TEST(ScoreDigestTest, GivesTruePValuesFromAFewHundredPoints) {
  ScoreDigest digest;
  AddEach(RayleighScores(200'000, 1), digest);
  EXPECT_LE(digest.bytes(), 24 * 257);
  const Calibration calibration = *digest.Fit(0.001);
  for (const double score : {0.5, 1.0, 2.0, 3.0, 3.7}) {
    EXPECT_NEAR(calibration.PValue(score) / RayleighTail(score), 1, 0.15)
        << score;
  }
  for (const double rate : {0.4, 0.05, 1e-3, 1e-7}) {
    EXPECT_NEAR(calibration.PValue(calibration.Threshold(rate)) / rate, 1,
                1e-9);
  }
  EXPECT_EQ(calibration.PValue(0), 1);
  EXPECT_GT(calibration.PValue(1e150), 0);
}

TEST(ScoreDigestTest, AClusterOfFaultsIsNotTakenForTheTail) {
  ScoreDigest digest;
  AddEach(RayleighScores(5000, 2), digest);
  ScoreDigest clean = digest;
  clean.DropDetachedTop();
  EXPECT_EQ(clean.Fit(0.001)->Threshold(0.001),
            digest.Fit(0.001)->Threshold(0.001));
  AddEach(RayleighScores(150, 3).array() + 8, digest);
  EXPECT_GT(digest.Fit(0.001)->Threshold(0.001), 8);
  digest.DropDetachedTop();
  EXPECT_NEAR(digest.Fit(0.001)->Threshold(0.001), 3.72, 0.4);
}

// A thirtieth of the rows, at random, are far above the rest.
Vector ScoresWithRareEvents(Index count) {
  const Vector events = (Gaussian(count, 1, 6).array() > 1.83).cast<double>();
  return RayleighScores(count, 7) + 20 * events;
}

TEST(ScoreDigestTest, RareEventsThatKeepComingAreNormal) {
  ScoreDigest digest;
  AddEach(ScoresWithRareEvents(5000), digest);
  digest.DropDetachedTop();
  EXPECT_GT(digest.Fit(0.001)->Threshold(0.001), 21);
}

TEST(RunningCalibrationTest, RareEventsThatKeepComingSoonBecomeNormal) {
  RunningCalibration calibration(0.001, {.memory_rows = 2500});
  int flagged = 0;
  for (const double score : ScoresWithRareEvents(10'000)) {
    flagged +=
        calibration.current() && score >= calibration.threshold() ? 1 : 0;
    calibration.Record(score);
  }
  EXPECT_LE(flagged, 30);
}

TEST(RunningCalibrationTest, HoldsItsRateInBoundedMemory) {
  for (const double rate : {0.2, 0.01, 0.001, 0.0001}) {
    RunningCalibration calibration(rate, {.memory_rows = 2500});
    double expected_flags = 0;
    for (const double score : RayleighScores(200'000, 4)) {
      if (calibration.current())
        expected_flags += RayleighTail(calibration.threshold());
      calibration.Record(score);
    }
    EXPECT_NEAR(expected_flags / 200'000 / rate, 1, 0.35) << rate;
    EXPECT_LE(calibration.bytes(), 2 * 24 * 257);
  }
}

TEST(RunningCalibrationTest, FollowsALastingChange) {
  RunningCalibration calibration(0.001, {.memory_rows = 2500});
  for (const double unit : {1.0, 3.0, 0.5}) {
    for (const double score : RayleighScores(40'000, 5))
      calibration.Record(unit * score);
    EXPECT_NEAR(calibration.threshold() / unit, 3.72, 0.5) << unit;
  }
}

}  // namespace
}  // namespace sketchd::server
