#include "sketchd/local_model.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>
#include <span>
#include <string>

#include "absl/strings/str_cat.h"
#include "client/common/p_value.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/src/rows_encoder.h"

namespace sketchd {
namespace {

using Parameters = v1::ModelParameters;

double Energy(std::span<const double> values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

double Finite(double score) {
  return std::fmin(score, std::numeric_limits<double>::max());
}

// The model's column for each of the rows' own.
absl::StatusOr<std::vector<size_t>> MatchColumns(const Parameters& model,
                                                 const Rows& rows) {
  if (rows.width() != model.width()) {
    return absl::InvalidArgumentError(
        absl::StrCat("the rows have ", Counted(rows.width(), "value"),
                     ", expected ", Grouped(model.width())));
  }
  std::vector<size_t> positions(rows.width());
  std::iota(positions.begin(), positions.end(), 0);
  if (rows.names().empty() || model.column_names().empty()) return positions;
  std::map<std::string, size_t> unmatched;
  for (int j = 0; j < model.column_names_size(); ++j)
    unmatched[model.column_names(j)] = j;
  for (size_t j = 0; j < rows.width(); ++j) {
    const auto found = unmatched.extract(rows.names()[j]);
    if (found.empty()) {
      return absl::InvalidArgumentError(
          absl::StrCat("column ", Quoted(rows.names()[j]),
                       " is repeated, or is not the model's"));
    }
    positions[j] = found.mapped();
  }
  return positions;
}

absl::StatusOr<std::vector<double>> ReadRow(
    const Rows& rows, size_t i, const std::vector<size_t>& positions) {
  constexpr double kLargestValue = 1e100;
  v1::Rows encoded;
  RowsEncoder::Encode(rows, i, 1, encoded);
  std::vector<double> row(rows.width());
  for (int at = 0; at < encoded.floats_size() + encoded.doubles_size(); ++at) {
    const size_t column =
        encoded.has_sparse() ? encoded.sparse().columns(at) : at;
    const double value =
        encoded.floats().empty() ? encoded.doubles(at) : encoded.floats(at);
    if (column >= row.size() || std::abs(value) > kLargestValue) {
      return absl::InvalidArgumentError(
          absl::StrCat("row ", i, ", column ", column,
                       column >= row.size() ? " is beyond the width"
                                            : " is infinite, or beyond 1e100"));
    }
    row[positions[column]] = value;
  }
  return row;
}

double Distance(const v1::GetModelResponse& model, std::vector<double> row,
                std::span<const double> coordinates) {
  const Parameters& parameters = model.parameters();
  const std::span<const double> top = coordinates.first(model.info().rank());
  if (parameters.distance_formula() == Parameters::DISTANCE_FORMULA_TAIL) {
    return Energy(coordinates.subspan(top.size()));
  }
  if (parameters.distance_formula() ==
      Parameters::DISTANCE_FORMULA_DIFFERENCE) {
    return std::max(0.0, Energy(row) - Energy(top));
  }
  for (size_t i = 0; i < row.size(); ++i) {
    row[i] -= std::inner_product(
        top.begin(), top.end(),
        parameters.basis().data() + i * coordinates.size(), 0.0);
  }
  return Energy(row);
}

double PValue(const v1::Calibration& calibration, double score) {
  const auto span_of = [](const auto& field) {
    return std::span<const double>(field.data(), field.size());
  };
  return CalibratedPValue(
      span_of(calibration.scores()), span_of(calibration.p_values()),
      calibration.tail_scale(), calibration.tail_shape(), score);
}

void Judge(const v1::GetModelResponse& model,
           std::span<const double> coordinates, v1::RowScore& score) {
  const Parameters& parameters = model.parameters();
  double length = score.distance() / parameters.noise_variance();
  for (int j = 0; j < static_cast<int>(model.info().rank()); ++j) {
    length += coordinates[j] * coordinates[j] /
              std::max(model.info().spectrum(j) / parameters.total_weight(),
                       parameters.noise_variance());
  }
  score.set_score(std::sqrt(Finite(parameters.score_factor() * length)));
  if (!parameters.has_calibration()) return;
  score.set_status(v1::RowScore::STATUS_SCORED);
  score.set_p_value(PValue(parameters.calibration(), score.score()));
  score.set_threshold(model.info().threshold());
  score.set_anomaly(score.score() >= score.threshold());
}

}  // namespace

absl::StatusOr<LocalModel> LocalModel::FromProto(v1::GetModelResponse model) {
  const Parameters& parameters = model.parameters();
  const v1::ModelInfo& info = model.info();
  const int64_t width = parameters.width();
  const auto per_column = [&](int64_t size) {
    return size == 0 || size == width;
  };
  const bool fits =
      width > 0 &&
      static_cast<uint64_t>(parameters.basis_size()) ==
          uint64_t{parameters.width()} * parameters.directions() &&
      per_column(parameters.mean_size()) &&
      per_column(parameters.scale_size()) &&
      per_column(parameters.column_names_size()) &&
      info.spectrum_size() <= int64_t{parameters.directions()} &&
      int64_t{info.rank()} <= info.spectrum_size() && info.ridge_lambda() > 0 &&
      parameters.calibration().scores_size() ==
          parameters.calibration().p_values_size() &&
      parameters.distance_formula() !=
          Parameters::DISTANCE_FORMULA_UNSPECIFIED &&
      Parameters::DistanceFormula_IsValid(parameters.distance_formula());
  if (!fits)
    return absl::DataLossError(
        "the model is incomplete, or its parts do not fit together");
  return LocalModel(std::move(model));
}

absl::StatusOr<std::vector<v1::RowScore>> LocalModel::Score(
    const Rows& rows) const {
  RETURN_IF_ERROR(rows.Check());
  std::vector<v1::RowScore> scores;
  if (rows.count() == 0) return scores;
  ASSIGN_OR_RETURN(const auto positions,
                   MatchColumns(model_.parameters(), rows));
  for (size_t i = 0; i < rows.count(); ++i) {
    ASSIGN_OR_RETURN(std::vector<double> row, ReadRow(rows, i, positions));
    scores.push_back(ScoreRow(std::move(row)));
  }
  return scores;
}

v1::RowScore LocalModel::ScoreRow(std::vector<double> row) const {
  const Parameters& parameters = model_.parameters();
  v1::RowScore score;
  std::vector<double> coordinates(parameters.directions());
  for (int i = 0; i < std::ssize(row); ++i) {
    if (!parameters.mean().empty()) row[i] -= parameters.mean(i);
    if (!parameters.scale().empty()) row[i] /= parameters.scale(i);
    if (std::isnan(row[i])) {
      row[i] = 0;
      score.set_missing_values(score.missing_values() + 1);
    }
    if (row[i] == 0) continue;
    const double* entries = parameters.basis().data() + i * coordinates.size();
    for (size_t j = 0; j < coordinates.size(); ++j)
      coordinates[j] += row[i] * entries[j];
  }

  const double distance = Distance(model_, std::move(row), coordinates);
  const int64_t rank = info().rank();
  double top = 0;
  double lower = 0;
  double ridge = 0;
  double outside = distance;
  for (int j = 0; j < info().spectrum_size(); ++j) {
    const double energy = coordinates[j] * coordinates[j];
    (j < rank ? top : lower) += energy / info().spectrum(j);
    ridge += energy / (info().spectrum(j) + info().ridge_lambda());
    if (j >= rank) outside -= energy;
  }
  // The difference is mere rounding if the directions leave nothing out.
  if (parameters.distance_formula() == Parameters::DISTANCE_FORMULA_TAIL ||
      (parameters.distance_formula() == Parameters::DISTANCE_FORMULA_RESIDUAL &&
       parameters.directions() == parameters.width())) {
    outside = Energy(std::span(coordinates).subspan(info().spectrum_size()));
  }
  score.set_status(v1::RowScore::STATUS_UNCALIBRATED);
  score.set_leverage(Finite(top));
  score.set_distance(Finite(distance));
  score.set_ridge(
      Finite(ridge + std::max(0.0, outside) / info().ridge_lambda()));
  if (parameters.whole_spectrum()) score.set_full_leverage(Finite(top + lower));
  if (score.missing_values() == 0) Judge(model_, coordinates, score);
  score.set_model_version(info().version());
  score.set_model_rows(info().rows());
  return score;
}

}  // namespace sketchd
