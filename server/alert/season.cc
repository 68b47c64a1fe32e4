#include "server/alert/season.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "server/alert/column_loops.h"

namespace sketchd::server {

Season::Season(Index width, double period_seconds, Index slots)
    : table_(width, period_seconds, slots),
      residuals_(width, {.recency = 3}),
      fields_(kFields, width) {}

Index Season::BytesPerColumn(Index slots) {
  return SeasonTable::BytesPerColumn(slots) + ResidualModel::BytesPerColumn() +
         kFields * Index{sizeof(float)};
}

bool Season::IsBetter(ColumnView<const float> fields, Index column) {
  constexpr float kMinRows = 24;
  constexpr float kMargin = 0.85F;
  const float to_beat = kMargin * fields[kRivalError][column];
  return fields[kError][column] <
         (fields[kRows][column] > kMinRows ? to_beat : 0);
}

bool Season::better(Index column) const {
  return IsBetter(fields_.view(), column);
}

void Season::Measure(double unix_seconds, const float* positions,
                     float* surprises) {
  float* expected = fields_[kExpected];
  float* residuals = residuals_.residuals();
  table_.Predict(unix_seconds, expected);
  const Index width = fields_.width();
  ForEachColumn(width, [=](Index j) {
    residuals[j] = positions[j] - expected[j];
    expected[j] = std::isnan(expected[j]) ? 0 : expected[j];
  });
  residuals_.Rate();
  const float* own = residuals_.surprises();
  const auto fields = std::as_const(fields_).view();
  ForEachColumn(width, [=](Index j) {
    const float rival = surprises[j];
    const float surprise = own[j];
    surprises[j] = IsBetter(fields, j) ? surprise : rival;
  });
}

void Season::Compete(float* rival_errors, const float* limits) {
  constexpr float kMemoryRows = 20'000;
  constexpr float kMinError = 1e-20F;  // Keeps the means from going denormal.
  const float* residuals = residuals_.residuals();
  float* rows = fields_[kRows];
  float* own_mean = fields_[kError];
  float* rival_mean = fields_[kRivalError];
  const Index width = fields_.width();
  ForEachColumn(width, [=](Index j) {
    const float size = std::abs(residuals[j]);
    const float limit = limits[j];
    const float rival = rival_errors[j];
    const bool counts = !std::isnan(size + rival);
    const float own = Least(size, limit);
    const float count =
        rows[j] + (counts && rows[j] < kMemoryRows ? 1.0F : 0.0F);
    const float own_step = (own + kMinError - own_mean[j]) / count;
    const float rival_step = (rival + kMinError - rival_mean[j]) / count;
    rows[j] = count;
    own_mean[j] += counts ? own_step : 0;
    rival_mean[j] += counts ? rival_step : 0;
    rival_errors[j] = counts && own_mean[j] < rival_mean[j] ? own : rival;
  });
}

void Season::Doubt(Index column) {
  residuals_.Forget(column);
  fields_.ClearColumn(column);
}

void Season::Forget(Index column) {
  Doubt(column);
  table_.Forget(column);
}

void Season::ChangeColumns(const ColumnChange& change) {
  table_.ChangeColumns(change);
  residuals_.ChangeColumns(change);
  fields_.ChangeColumns(change);
}

void Season::Save(const StateWriter& writer) const {
  table_.Save(writer);
  residuals_.Save(writer, "residuals");
  fields_.Save(writer, "errors");
}

absl::Status Season::Load(const StateReader& reader) {
  RETURN_IF_ERROR(table_.Load(reader));
  RETURN_IF_ERROR(residuals_.Load(reader, "residuals"));
  return fields_.Load(reader, "errors");
}

}  // namespace sketchd::server
