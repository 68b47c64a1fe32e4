#include "server/alert/relation_detectors.h"

#include <algorithm>
#include <cmath>

namespace sketchd::server {
namespace {

// Beyond this many deviations, a value grows only as its square root. And the
// subspace learns no value as further out than the second.
constexpr float kKneeDeviations = 4;
constexpr float kMaxLearnt = 4;

// A shift is a moving average of residuals that are each at most so many
// scales.
constexpr float kShiftStep = 0.06F;
constexpr float kShiftLimitScales = 3;
// A larger residual is a fault of another kind, and is left out.
constexpr float kFarScales = 8;
// Its own scale is at least what independent residuals would give it.
constexpr float kMinShiftScale = 0.18F;
// It builds up slowly, and must not raise that scale meanwhile.
constexpr float kShiftShare = 0.01F;
// A larger one than usual would linger after its cause has gone. So it is cut
// back to so many times a quicker average, and ends when a residual falls so
// many scales short of that.
constexpr float kUsualShift = 0.4F;
constexpr float kQuickShiftStep = 0.3F;
constexpr float kMaxOverQuickShift = 1.5F;
constexpr float kReturnScales = 2.2F;

// In the distance, a column's variance is mostly its own and partly the pool's.
constexpr float kOwnShare = 0.8F;
constexpr float kVarianceMemoryRows = 20'000;
constexpr float kVarianceRecency = 1.5F;
constexpr float kMaxSquareLearnt = 1e4;
constexpr float kStillWeight = 2;
// Sudden changes say more than slow ones.
constexpr float kShareOfChange = 2.0F / 3;

// So many columns of a row may be found wrong and left out of its fit.
constexpr float kMaxRefits = 3;

constexpr float kMinVarianceCount = 4;

float LeaveOneOut(float leverage) {
  return 1 / (leverage < 0.999F ? 1 - leverage : 0.001F);
}

void UpdateShift(float scales, float& shift, float& quick) {
  scales =
      std::abs(scales) > kFarScales
          ? 0
          : std::max(-kShiftLimitScales, std::min(scales, kShiftLimitScales));
  const float side = shift > 0 ? 1 : -1;
  if (side * shift > kUsualShift && side * (quick - scales) > kReturnScales)
    shift = quick = 0;
  shift += kShiftStep * (scales - shift);
  quick += kQuickShiftStep * (scales - quick);
  const float most = std::max(kUsualShift, kMaxOverQuickShift * side * quick);
  shift = std::max(-most, std::min(shift, most));
  // Denormal numbers are slow.
  if (std::abs(shift) + std::abs(quick) < 1e-12F) shift = quick = 0;
}

bool Moves(const Finding& finding) { return finding.scaled && !finding.still; }

float Squash(float deviations) {
  const float z = std::max(-1e6F, std::min(deviations, 1e6F));
  return z /
         std::sqrt(std::sqrt(1 + z * z / (kKneeDeviations * kKneeDeviations)));
}

double Unsquash(double value) {
  const double fourth = std::pow(value, 4);
  const double half = fourth / (2 * kKneeDeviations * kKneeDeviations);
  return std::copysign(std::sqrt(half + std::sqrt(half * half + fourth)),
                       value);
}

}  // namespace

RelationDetectors::RelationDetectors(Index width)
    : subspace_(width),
      relation_(width, {.recency = 3}),
      shift_(width, {.recency = 3,
                     .min_scale = kMinShiftScale,
                     .max_share = kShiftShare}),
      state_(kFields, width),
      row_(kRowFields, width) {}

Index RelationDetectors::BytesPerColumn() {
  return Subspace::BytesPerColumn() + 2 * ResidualModel::BytesPerColumn() +
         (Index{kFields} + kRowFields) * Index{sizeof(float)} +
         Index{sizeof(Index)};
}

void RelationDetectors::Arrange(std::span<const Finding> findings) {
  const Index width = std::ssize(findings);
  float* values = row_[kDeviation];
  for (Index j = 0; j < width; ++j) {
    values[j] = findings[j].deviation;
    values[width + j] = findings[j].change;
  }
#pragma omp simd
  for (Index j = 0; j < 2 * width; ++j) values[j] = Squash(values[j]);

  unknown_.clear();
  for (Index j = 0; j < width; ++j) {
    const bool known = Moves(findings[j]) && findings[j].predicts;
    row_[kKnownDeviation][j] = known ? values[j] : 0;
    row_[kKnownChange][j] = known ? values[width + j] : 0;
    if (Moves(findings[j]) && !known) unknown_.push_back(j);
    const bool measured =
        Moves(findings[j]) && findings[j].present && !findings[j].in_job;
    row_[kRole][j] = known ? 1 : measured ? 0 : NAN;
  }
}

// A residual is a column's difference from what the others alone predict. It
// shrinks as far as unknown columns make that prediction less sure than usual.
std::array<float, 2> RelationDetectors::Fit() {
  const auto lengths = subspace_.Fit(row_[kKnownDeviation], unknown_,
                                     row_[kFitDeviation], row_[kLeverage]);
  const float noise = subspace_.noise();
  const float* usual_leverages = subspace_.leverages();
  const float* leverages = row_[kLeverage];
  const float* roles = row_[kRole];
  const float* inverse_scales = relation_.inverse_scales();
  const float* deviations = row_[kDeviation];
  const float* fits = row_[kFitDeviation];
  float* factors = row_[kFactor];
  float* residuals = relation_.residuals();
  const Index width = row_.width();
#pragma omp simd
  for (Index j = 0; j < width; ++j) {
    const float role = roles[j];
    const float leverage = leverages[j];
    const float leave_one_out = LeaveOneOut(leverage);
    const float added = (role == 1 ? leave_one_out : 1 + leverage) -
                        LeaveOneOut(usual_leverages[j]);
    const float precision =
        ResidualModel::kDeviationsPerScale * inverse_scales[j];
    const float shrink = 1 / std::sqrt(1 + noise * (added > 0 ? added : 0) *
                                               precision * precision);
    factors[j] = shrink * (1 + role * (leave_one_out - 1));
    residuals[j] = factors[j] * (deviations[j] - fits[j]);
  }
  relation_.Rate();
  return lengths;
}

// A wrong column pulls the fit towards itself, and so puts its partners in the
// wrong too. It is the one that disagrees most with the rest.
bool RelationDetectors::ExcludeWorst(float threshold) {
  Index worst = -1;
  float most = 0;
  for (Index j = 0; j < row_.width(); ++j) {
    if (relation_.surprise(j) <= threshold || row_[kRole][j] != 1) continue;
    const float scales =
        std::abs(relation_.residual(j)) * relation_.inverse_scale(j);
    if (scales > most) {
      most = scales;
      worst = j;
    }
  }
  if (worst < 0) return false;
  for (const Index field : {kRole, kKnownDeviation, kKnownChange})
    row_[field][worst] = 0;
  unknown_.push_back(worst);
  return true;
}

float RelationDetectors::Measure(const Thresholds& thresholds,
                                 std::span<Finding> findings) {
  Arrange(findings);
  std::array<float, 2> lengths = Fit();
  for (int i = 0; i < kMaxRefits && ExcludeWorst(thresholds.away); ++i)
    lengths = Fit();
  auto [squared, squared_change] = lengths;
  float present = 0;
  for (Index j = 0; j < std::ssize(findings); ++j) {
    Finding& finding = findings[j];
    shift_.residuals()[j] = NAN;
    present += finding.credibility > 0 ? 1 : 0;
    if (!finding.present || !finding.scaled || finding.in_job) continue;
    const auto [part, change_part] =
        finding.still ? MeasureStill(j) : MeasureMoving(j);
    if (finding.credibility == 0) continue;
    squared += part;
    squared_change += finding.pattern = change_part;
  }
  shift_.Rate();
  for (Index j = 0; j < std::ssize(findings); ++j) {
    Finding& finding = findings[j];
    const float relation = finding.credibility * relation_.surprise(j);
    const float shift = finding.credibility * shift_.surprise(j);
    finding.Offer(FaultKind::kBrokenRelation, relation);
    finding.Offer(FaultKind::kShift, shift);
    finding.unexplained = Moves(finding) ? relation : finding.evidence;
    finding.displacement = std::max({finding.displacement, relation, shift});
  }
  // The mean of fewer columns than usual would vary more than usual.
  return std::sqrt(std::lerp(squared, squared_change, kShareOfChange) /
                   std::max(present, subspace_.columns()));
}

std::array<float, 2> RelationDetectors::MeasureMoving(Index column) {
  const float residual = relation_.residual(column);
  const float change = row_[kFactor][column] *
                       (row_[kChange][column] - row_[kFitChange][column]);
  if (const float inverse_scale = relation_.inverse_scale(column);
      inverse_scale > 0) {
    float& shift = state_[kShift][column];
    UpdateShift(residual * inverse_scale, shift, state_[kQuickShift][column]);
    shift_.residuals()[column] = shift;
  }
  float variance =
      subspace_.noise() * LeaveOneOut(subspace_.leverages()[column]);
  if (state_[kCount][column] >= kMinVarianceCount)
    variance += kOwnShare * (state_[kVariance][column] - variance);
  LearnVariance(column, residual);
  return {residual * residual / variance, change * change / variance};
}

std::array<float, 2> RelationDetectors::MeasureStill(Index column) {
  const float deviation = row_[kDeviation][column];
  const float change = row_[kChange][column];
  const float weight = kStillWeight / (1 + state_[kVariance][column]);
  LearnVariance(column, deviation);
  return {weight * deviation * deviation, weight * change * change};
}

// This variance learns the faults too. So a column that is often wild, or long
// away, does not drown the others in the distance.
void RelationDetectors::LearnVariance(Index column, float residual) {
  float& count = state_[kCount][column];
  float& variance = state_[kVariance][column];
  count = std::min(count + 1, kVarianceMemoryRows);
  const float square = std::min(kMaxSquareLearnt, residual * residual + 1e-20F);
  variance +=
      (square - variance) * kVarianceRecency / (count + kVarianceRecency - 1);
}

double RelationDetectors::Predicted(Index column) const {
  const float factor =
      row_[kRole][column] == 1 ? LeaveOneOut(row_[kLeverage][column]) : 1;
  return Unsquash(
      std::lerp(row_[kDeviation][column], row_[kFitDeviation][column], factor));
}

double RelationDetectors::PredictedChange(Index column) const {
  return Unsquash(row_[kFitChange][column]);
}

void RelationDetectors::Learn(std::span<const Finding> findings,
                              const float* weights, const float* allowances) {
  relation_.Learn(weights, allowances);
  shift_.Learn(weights, allowances);
  float* cleaned = row_[kKnownDeviation];
  Index columns = 0;
  for (Index j = 0; j < std::ssize(findings); ++j) {
    const Finding& finding = findings[j];
    if (!Moves(finding)) continue;
    columns += finding.present ? 1 : 0;
    const float value =
        row_[finding.weight == 1 ? kDeviation : kFitDeviation][j];
    cleaned[j] = std::max(-kMaxLearnt, std::min(kMaxLearnt, value));
  }
  subspace_.Learn(cleaned, columns);
}

void RelationDetectors::Commit() {
  relation_.Commit();
  shift_.Commit();
}

void RelationDetectors::DropUncommitted(Index column) {
  relation_.DropUncommitted(column);
  shift_.DropUncommitted(column);
}

void RelationDetectors::Forget(Index column) {
  relation_.Forget(column);
  shift_.Forget(column);
  state_.ClearColumn(column);
}

void RelationDetectors::Rewind() {
  std::fill(state_[kShift], state_[kVariance], 0);
}

void RelationDetectors::ChangeColumns(const ColumnChange& change) {
  subspace_.ChangeColumns(change);
  relation_.ChangeColumns(change);
  shift_.ChangeColumns(change);
  state_.ChangeColumns(change);
  row_.ChangeColumns(change);
}

void RelationDetectors::Save(const StateWriter& writer) const {
  subspace_.Save(writer.Section("subspace"));
  relation_.Save(writer, "relation");
  shift_.Save(writer, "shift");
  state_.Save(writer, "averages");
}

absl::Status RelationDetectors::Load(const StateReader& reader) {
  RETURN_IF_ERROR(subspace_.Load(reader.Section("subspace")));
  RETURN_IF_ERROR(relation_.Load(reader, "relation"));
  RETURN_IF_ERROR(shift_.Load(reader, "shift"));
  return state_.Load(reader, "averages");
}

}  // namespace sketchd::server
