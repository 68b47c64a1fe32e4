#include "server/alert/relation_detectors.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"

namespace sketchd::server {
namespace {

// Beyond this many deviations, a value grows only as its square root. And the
// subspace learns no value as further out than the second.
constexpr float kKneeDeviations = 4;
constexpr float kMaxLearnt = 4;

// In the distance, a column's variance is mostly its own and partly the pool's.
constexpr float kOwnShare = 0.8F;
constexpr float kVarianceMemoryRows = 20'000;
constexpr float kVarianceRecency = 1.5F;
constexpr float kMaxSquareLearnt = 1e4;
constexpr float kStillWeight = 2;
// Sudden changes say more than slow ones.
constexpr float kShareOfChange = 2.0F / 3;

// So many columns of a row may be found wrong and left out of its fit.
constexpr int kMaxRefits = 3;

constexpr float kMinVarianceCount = 4;

float LeaveOneOut(float leverage) {
  return 1 / (leverage < 0.999F ? 1 - leverage : 0.001F);
}

// This variance learns the faults too. So a column that is often wild, or long
// away, does not drown the others in the distance. `count` includes `residual`.
float NextVariance(float variance, float count, float residual) {
  const float square = residual * residual + 1e-20F;
  return variance + (Least(square, kMaxSquareLearnt) - variance) *
                        kVarianceRecency / (count + kVarianceRecency - 1);
}

// A flag: whether the subspace models the column.
template <typename T>
float Moves(ColumnView<T> found, Index column) {
  return found[Findings::kScaled][column] *
         (1 - found[Findings::kStill][column]);
}

float Squash(float deviations) {
  const float z = Within(deviations, 1e6F);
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
      shift_(width),
      state_(kFields, width),
      row_(kRowFields, width) {}

Index RelationDetectors::BytesPerColumn() {
  return Subspace::BytesPerColumn() + ResidualModel::BytesPerColumn() +
         ShiftDetector::BytesPerColumn() +
         (Index{kFields} + kRowFields) * Index{sizeof(float)} +
         Index{sizeof(Index)};
}

void RelationDetectors::Arrange(const Findings& findings) {
  using enum Findings::Field;
  const auto found = findings.view();
  const auto row = row_.view();
  ForEachColumn(row.width, [=](Index j) {
    const float deviation = Squash(found[kDeviation][j]);
    const float change = Squash(found[kChange][j]);
    const float known = Moves(found, j) * found[kPredicts][j];
    const float measured =
        Moves(found, j) * found[kPresent][j] * (1 - found[kInJob][j]);
    row[kSquashedDeviation][j] = deviation;
    row[kSquashedChange][j] = change;
    row[kKnownDeviation][j] = known * deviation;
    row[kKnownChange][j] = known * change;
    row[kRole][j] = measured > 0 ? known : NAN;
  });
  unknown_.clear();
  ForEachColumnWhere(
      row.width, [=](Index j) { return Moves(found, j) > found[kPredicts][j]; },
      [&](Index j) { unknown_.push_back(j); });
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
  const float* deviations = row_[kSquashedDeviation];
  const float* fits = row_[kFitDeviation];
  float* factors = row_[kFactor];
  float* residuals = relation_.residuals();
  const Index width = row_.width();
  ForEachColumn(width, [=](Index j) {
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
  });
  relation_.Rate();
  return lengths;
}

// A wrong column pulls the fit towards itself, and so puts its partners in the
// wrong too. It is the one that disagrees most with the rest.
bool RelationDetectors::ExcludeWorst(float threshold) {
  Index worst = -1;
  float most = 0;
  ForEachColumnWhere(
      row_.width(),
      [=, surprises = relation_.surprises(), roles = row_[kRole]](Index j) {
        return roles[j] * surprises[j] > threshold;
      },
      [&](Index j) {
        const float scales =
            std::abs(relation_.residual(j)) * relation_.inverse_scale(j);
        if (scales <= most) return;
        most = scales;
        worst = j;
      });
  if (worst < 0) return false;
  for (const Index field : {kRole, kKnownDeviation, kKnownChange})
    row_[field][worst] = 0;
  unknown_.push_back(worst);
  return true;
}

float RelationDetectors::Measure(const Thresholds& thresholds,
                                 Findings& findings) {
  using enum Findings::Field;
  Arrange(findings);
  std::array<float, 2> inside = Fit();
  for (int i = 0; i < kMaxRefits && ExcludeWorst(thresholds.away); ++i)
    inside = Fit();
  const float squared = std::lerp(inside[0], inside[1], kShareOfChange) +
                        MeasureOutside(findings);

  shift_.Measure(relation_);
  const auto found = findings.view();
  const float* relations = relation_.surprises();
  const float* shifts = shift_.model().surprises();
  const float columns = SumOverColumns(found.width, [=](Index j) {
    const float credibility = found[kCredibility][j];
    const float relation = credibility * relations[j];
    Findings::OfferLasting(found, j, FaultKind::kBrokenRelation, relation);
    Findings::OfferLasting(found, j, FaultKind::kShift,
                           credibility * shifts[j]);
    const float evidence = found[kEvidence][j];
    found[kUnexplained][j] = Moves(found, j) > 0 ? relation : evidence;
    return Flag(credibility > 0);
  });
  // The mean of fewer columns than usual would vary more than usual.
  return std::sqrt(squared / std::max(columns, subspace_.columns()));
}

// A still column is no part of the subspace, so all its deviation is outside.
float RelationDetectors::MeasureOutside(Findings& findings) {
  using enum Findings::Field;
  const auto found = findings.view();
  const auto state = state_.view();
  const auto row = row_.view();
  const float noise = subspace_.noise();
  const float* leverages = subspace_.leverages();
  const float* residuals = relation_.residuals();
  return SumOverColumns(row.width, [=](Index j) {
    const float count = state[kCount][j];
    const float own = state[kVariance][j];
    const float pooled = noise * LeaveOneOut(leverages[j]);
    const float shared =
        pooled + (count >= kMinVarianceCount ? kOwnShare : 0) * (own - pooled);
    const float whole = row[kSquashedDeviation][j];
    const float whole_change = row[kSquashedChange][j];
    const float rest = residuals[j];
    const float rest_change =
        row[kFactor][j] * (whole_change - row[kFitChange][j]);

    const bool still = found[kStill][j] > 0;
    const float residual = still ? whole : rest;
    const float change = still ? whole_change : rest_change;
    const float precision = 1 / (still ? (1 + own) / kStillWeight : shared);
    const float pattern = change * change * precision;
    const float part = (1 - kShareOfChange) * residual * residual * precision +
                       kShareOfChange * pattern;

    const float measured =
        found[kPresent][j] * found[kScaled][j] * (1 - found[kInJob][j]);
    const float next_count = Least(count + measured, kVarianceMemoryRows);
    const float next = NextVariance(own, next_count, residual);
    state[kCount][j] = next_count;
    state[kVariance][j] = measured > 0 ? next : own;
    const bool counts = measured * found[kCredibility][j] > 0;
    found[kPattern][j] = counts ? pattern : 0;
    return counts ? part : 0;
  });
}

double RelationDetectors::SquashedPrediction(Index column) const {
  const float factor =
      row_[kRole][column] == 1 ? LeaveOneOut(row_[kLeverage][column]) : 1;
  return std::lerp(row_[kSquashedDeviation][column],
                   row_[kFitDeviation][column], factor);
}

double RelationDetectors::Predicted(Index column) const {
  return Unsquash(SquashedPrediction(column));
}

std::optional<ValueRange> RelationDetectors::PredictedRange(
    Index column) const {
  const double deviation = relation_.deviation(column);
  if (std::isnan(row_[kRole][column]) || deviation == 0) return std::nullopt;
  const ValueRange range =
      ValueRange::Around(SquashedPrediction(column), deviation);
  return ValueRange{Unsquash(range.low), Unsquash(range.high)};
}

double RelationDetectors::PredictedChange(Index column) const {
  return Unsquash(row_[kFitChange][column]);
}

void RelationDetectors::Learn(const Findings& findings) {
  relation_.Learn(findings);
  shift_.model().Learn(findings);
  const auto found = findings.view();
  const auto row = row_.view();
  const float columns = SumOverColumns(row.width, [=](Index j) {
    const float given = row[kSquashedDeviation][j];
    const float fitted = row[kFitDeviation][j];
    const float value = found[Findings::kWeight][j] == 1 ? given : fitted;
    row[kKnownDeviation][j] =
        Moves(found, j) * Most(-kMaxLearnt, Least(value, kMaxLearnt));
    return Moves(found, j) * found[Findings::kPresent][j];
  });
  subspace_.Learn(row[kKnownDeviation], static_cast<Index>(columns));
}

void RelationDetectors::Commit() {
  relation_.Commit();
  shift_.model().Commit();
}

void RelationDetectors::DropUncommitted(Index column) {
  relation_.DropUncommitted(column);
  shift_.model().DropUncommitted(column);
}

void RelationDetectors::Forget(Index column) {
  relation_.Forget(column);
  shift_.Forget(column);
  state_.ClearColumn(column);
}

void RelationDetectors::Rewind() { shift_.Rewind(); }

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
  shift_.Save(writer.Section("shift"));
  state_.Save(writer, "variances");
}

absl::Status RelationDetectors::Load(const StateReader& reader) {
  RETURN_IF_ERROR(subspace_.Load(reader.Section("subspace")));
  RETURN_IF_ERROR(relation_.Load(reader, "relation"));
  RETURN_IF_ERROR(shift_.Load(reader.Section("shift")));
  return state_.Load(reader, "variances");
}

}  // namespace sketchd::server
