#include "server/alert/residual_model.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"

namespace sketchd::server {
namespace {

constexpr float kScaleMemoryRows = 20'000;
constexpr float kMinCount = 4;
constexpr float kLooseCount = 6;

// The power of the tail, for the spikiest columns and for Gaussian ones. It is
// halved while a column has had only kCredibleCount residuals.
constexpr float kMinPower = 4;
constexpr float kMaxPower = 6;
constexpr float kCredibleCount = 8;
// A Gaussian's scale over its mean magnitude.
constexpr float kGaussianRatio = 1.65F;

// A residual of so many scales is always learnt in full.
constexpr float kMinLimitScales = 3;

// Anything smaller counts as 0, which keeps slow denormal numbers away.
constexpr float kMinResidual = 1e-7F;
constexpr float kMinMean = 1e-30F;

}  // namespace

ResidualModel::ResidualModel(Index width, Options options)
    : options_(options), state_(kFields, width), row_(kRowFields, width) {}

Index ResidualModel::BytesPerColumn() {
  return Index{sizeof(float)} * (Index{kFields} + kRowFields);
}

void ResidualModel::Rate() {
  const Index width = state_.width();
  const float* residual = row_[kResidual];
  const float* inverse_scale = state_[kInverseScale];
  float* surprise = row_[kSurprise];
  ForEachColumn(width, [=](Index j) {
    const float scales = residual[j] * inverse_scale[j];
    surprise[j] = std::isnan(scales) ? 1 : 1 + Least(scales * scales, 1e30F);
  });
  TakeLogarithms(std::span(surprise, PaddedWidth(width)));
  const float* power = state_[kPower];
  ForEachColumn(width, [=](Index j) { surprise[j] *= power[j] * 0.5F; });
}

void ResidualModel::Learn(const Findings& findings) {
  const float* weights = findings[Findings::kWeight];
  const float* allowances = findings[Findings::kAllowance];
  const float* residual = row_[kResidual];
  const float* limit = state_[kLimit];
  float* count = state_[kNewerCount];
  float* magnitude = state_[kNewerMagnitude];
  float* fourth_power = state_[kNewerFourthPower];
  const Index width = state_.width();
  ForEachColumn(width, [=](Index j) {
    const float size = std::abs(residual[j]);
    const float given = weights[j];
    const float weight = std::isnan(size) ? 0 : given;
    const float allowed = limit[j] * allowances[j];
    const float most =
        allowed > 0 && allowed < kMaxResidual ? allowed : kMaxResidual;
    const float counted = size > kMinResidual ? Least(size, most) : 0;
    count[j] += weight;
    magnitude[j] += weight * counted;
    fourth_power[j] += weight * (counted * counted) * (counted * counted);
  });
}

void ResidualModel::Seed(Index column, std::span<const float> residuals) {
  for (const float residual : residuals) {
    state_[kOlderCount][column] += 1;
    state_[kOlderMagnitude][column] += residual;
    state_[kOlderFourthPower][column] +=
        residual * residual * residual * residual;
  }
}

void ResidualModel::Commit() {
  UpdateMeans();
  UpdateScales();
  std::copy(state_[kNewerCount], state_[kInverseScale], state_[kOlderCount]);
  std::fill(state_[kNewerCount], state_[kInverseScale], 0);
}

void ResidualModel::UpdateMeans() {
  const float recency = options_.recency;
  const float* added = state_[kOlderCount];
  float* count = state_[kCount];
  const Index width = state_.width();
  ForEachColumn(width, [=](Index j) {
    count[j] = Least(count[j] + added[j], kScaleMemoryRows);
  });
  for (const Index field : {kMagnitude, kFourthPower}) {
    float* mean = state_[field];
    const float* sum = state_[field + kOlderCount];
    ForEachColumn(width, [=](Index j) {
      const float step =
          recency / (count[j] + (recency - 1) * added[j] + kMinResidual);
      const float updated = mean[j] + step * (sum[j] - added[j] * mean[j]);
      mean[j] = updated > kMinMean ? updated : 0;
    });
  }
}

void ResidualModel::UpdateScales() {
  const float min_scale = options_.min_scale;
  const float max_share = options_.max_share;
  const float* count = state_[kCount];
  const float* magnitude = state_[kMagnitude];
  const float* fourth_power = state_[kFourthPower];
  float* inverse_scale = state_[kInverseScale];
  float* power = state_[kPower];
  float* limit = state_[kLimit];
  const Index width = state_.width();
  ForEachColumn(width, [=](Index j) {
    const float n = count[j];
    const float own = std::sqrt(std::sqrt(fourth_power[j]));
    const bool known = own > 0 && n >= kMinCount;
    const float scale = Most(own, min_scale);
    const float ratio = kGaussianRatio * magnitude[j] / own;
    const float gaussian = ratio < 1 ? ratio * ratio : 1;
    const float scales = std::sqrt(std::sqrt(max_share * n));
    inverse_scale[j] = known ? 1 / scale : 0;
    power[j] = known ? (kMinPower + (kMaxPower - kMinPower) * gaussian) * n /
                           (n + kCredibleCount)
                     : 0;
    limit[j] = known ? scale * Most(scales, kMinLimitScales) : 0;
  });
}

void ResidualModel::DropUncommitted(Index column) {
  for (Index field = kOlderCount; field < kInverseScale; ++field)
    state_[field][column] = 0;
}

void ResidualModel::Loosen(Index column) {
  DropUncommitted(column);
  state_[kCount][column] = std::min(state_[kCount][column], kLooseCount);
}

void ResidualModel::ChangeColumns(const ColumnChange& change) {
  state_.ChangeColumns(change);
  row_.ChangeColumns(change);
}

}  // namespace sketchd::server
