#ifndef SKETCHD_SERVER_ALERT_RESIDUAL_MODEL_H_
#define SKETCHD_SERVER_ALERT_RESIDUAL_MODEL_H_

#include <span>

#include "server/alert/findings.h"

namespace sketchd::server {

// Learns how far each column usually strays from one kind of prediction, and
// rates new residuals by their surprise: roughly, minus the logarithm of their
// probability.
//
// A column's scale is the fourth root of its mean fourth power. By Markov's
// inequality, a residual of z scales then has a probability of at most z^-4,
// whatever the distribution. So a column with a history of spikes needs a
// larger one to surprise. Columns that look Gaussian get a higher power.
class ResidualModel {
 public:
  // Residuals are at most this large, so that their fourth powers fit a float.
  static constexpr float kMaxResidual = 1e8;

  // A Gaussian's scale, in standard deviations.
  static constexpr float kDeviationsPerScale = 1.3F;

  struct Options {
    // A column's nth residual weighs n^(recency - 1). Above 1, that forgets the
    // errors of a prediction that was young.
    float recency = 1;
    float min_scale = 0;
    // One residual adds at most this share to the sum of the fourth powers.
    float max_share = 3;
  };

  ResidualModel(Index width, Options options);
  static Index BytesPerColumn();

  // The current row's residuals, for the caller to set. NaN means none.
  float* residuals() { return row_[kResidual]; }
  const float* residuals() const { return row_[kResidual]; }
  float residual(Index column) const { return row_[kResidual][column]; }

  // Rates them. No residual, or no scale, gives no surprise.
  void Rate();
  const float* surprises() const { return row_[kSurprise]; }
  float surprise(Index column) const { return row_[kSurprise][column]; }

  // These are 0 until the column has a scale.
  float inverse_scale(Index column) const {
    return state_[kInverseScale][column];
  }
  const float* inverse_scales() const { return state_[kInverseScale]; }
  double scale(Index column) const {
    return inverse_scale(column) > 0 ? 1.0 / inverse_scale(column) : 0;
  }
  // The standard deviation of a Gaussian with that scale.
  double deviation(Index column) const {
    return scale(column) / kDeviationsPerScale;
  }
  float power(Index column) const { return state_[kPower][column]; }
  float mean_magnitude(Index column) const {
    return state_[kMagnitude][column];
  }
  // A larger residual is learnt as its limit.
  const float* limits() const { return state_[kLimit]; }

  // Learns the current residuals, with their weights and allowances. They count
  // only after two calls of Commit, so that the first rows of a fault can still
  // be taken back.
  void Learn(const Findings& findings);
  void Seed(Index column, std::span<const float> residuals);
  void Commit();
  void DropUncommitted(Index column);

  // Keeps the column's scale only as a first guess.
  void Loosen(Index column);
  void Forget(Index column) { state_.ClearColumn(column); }
  void ChangeColumns(const ColumnChange& change);
  void Save(const StateWriter& writer, const std::string& name) const {
    state_.Save(writer, name);
  }
  absl::Status Load(const StateReader& reader, const std::string& name) {
    return state_.Load(reader, name);
  }

 private:
  // The first three are means. Each later three are the same as weighted sums.
  enum Field : Index {
    kCount,
    kMagnitude,
    kFourthPower,
    kOlderCount,
    kOlderMagnitude,
    kOlderFourthPower,
    kNewerCount,
    kNewerMagnitude,
    kNewerFourthPower,
    kInverseScale,
    kPower,
    kLimit,
    kFields
  };
  enum RowField : Index { kResidual, kSurprise, kRowFields };

  void UpdateMeans();
  void UpdateScales();

  Options options_;
  ColumnTable<float> state_;
  ColumnTable<float> row_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_RESIDUAL_MODEL_H_
