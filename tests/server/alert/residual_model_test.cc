#include "server/alert/residual_model.h"

#include <cmath>

#include "server/alert/shift_detector.h"
#include "tests/server/support.h"

namespace sketchd::server {
namespace {

ResidualModel Taught(const Matrix& residuals) {
  ResidualModel model(residuals.cols(), {});
  Findings findings(residuals.cols());
  for (const Index field : {Findings::kWeight, Findings::kAllowance})
    std::fill_n(findings[field], findings.width(), 1);
  for (Index i = 0; i < residuals.rows(); ++i) {
    for (Index j = 0; j < residuals.cols(); ++j)
      model.residuals()[j] = static_cast<float>(residuals(i, j));
    model.Learn(findings);
    if (i % 8 == 7) model.Commit();
  }
  model.Commit();
  model.Commit();
  return model;
}

TEST(ResidualModelTest, ScaleIsTheRootOfTheMeanFourthPowerOfWhatIsPresent) {
  Matrix residuals = Gaussian(4000, 3, 1).array().tanh();
  residuals.col(1) *= 1e4;
  residuals.col(2).tail(3000).setConstant(NAN);
  const ResidualModel model = Taught(residuals);
  for (Index j = 0; j < 3; ++j) {
    const double scale = std::pow(
        residuals.col(j).head(j == 2 ? 1000 : 4000).array().pow(4).mean(),
        0.25);
    EXPECT_NEAR(model.inverse_scale(j) * scale, 1, 1e-3) << j;
  }
}

TEST(ResidualModelTest, GarbageDoesLittleAndAHabitOfSpikesDoesMuch) {
  Matrix residuals = Gaussian(4000, 1, 1).replicate(1, 3);
  residuals(2000, 1) = ResidualModel::kMaxResidual;
  for (Index i = 50; i < 4000; i += 100) residuals(i, 2) = 40;
  ResidualModel model = Taught(residuals);
  std::fill_n(model.residuals(), 3, 40);
  model.Rate();
  EXPECT_GT(model.surprise(1), 0.75 * model.surprise(0));
  // The spikes have a probability of 0.01.
  EXPECT_NEAR(model.surprise(2), std::log(100), 1);
}

TEST(ShiftDetectorTest, MissingValuesLeaveAShiftAsItWas) {
  ResidualModel source = Taught(Gaussian(400, 1, 1).replicate(1, 2));
  ShiftDetector shifts(2);
  const auto add = [&](float first, float second) {
    source.residuals()[0] = first;
    source.residuals()[1] = second;
    shifts.Measure(source);
  };
  for (int i = 0; i < 10; ++i) add(1, NAN);
  EXPECT_TRUE(std::isnan(shifts.model().residual(1)));
  for (int i = 0; i < 10; ++i) add(NAN, 1);
  add(1, 1);
  EXPECT_GT(shifts.model().residual(0), 0.3);
  EXPECT_EQ(shifts.model().residual(0), shifts.model().residual(1));
}

}  // namespace
}  // namespace sketchd::server
