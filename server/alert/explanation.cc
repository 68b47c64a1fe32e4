#include "server/alert/explanation.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "server/model/row_analysis.h"

namespace sketchd::server {
namespace {

using Positions = RowAnalysis::Positions;

// A column beyond the first is named only if it is further off than any of so
// many healthy ones is likely to be.
double NotableDeviations(Index columns) {
  return std::max(3.0, std::sqrt(2 * std::log(columns)) + 0.7);
}

Matrix Inverse(const Matrix& matrix) {
  return matrix.ldlt().solve(Matrix::Identity(matrix.rows(), matrix.rows()));
}

// A column that alone accounts for most of the row comes first, however usual
// its value. Beyond that, asking which column accounts for most would blame the
// healthy partners of faulty ones, so the rest are those furthest from their
// means, favouring columns that are easy to predict.
Positions Suspects(const RowAnalysis& row, const Normalization& normalization) {
  std::vector<std::pair<double, Index>> ranked;
  double most_explained = row.values().dot(row.pulls()) / 2;
  std::optional<size_t> lead;
  for (Index i = 0; i < row.values().size(); ++i) {
    const double weight = normalization.WeightOf(row.columns()[i]);
    if (std::isnan(row.observed()[i]) || weight == 0) continue;
    const double precision = row.PrecisionOf(i);
    const double distance = std::abs(row.values()[i]);
    if (row.pulls()[i] * row.pulls()[i] / precision > most_explained) {
      most_explained = row.pulls()[i] * row.pulls()[i] / precision;
      lead = ranked.size();
    }
    ranked.emplace_back(-distance * std::sqrt(std::sqrt(precision)), i);
  }
  if (lead) ranked[*lead].first = -HUGE_VAL;
  const Index count = std::min(kMaxCauses, std::ssize(ranked));
  std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  Positions suspects(count);
  for (Index i = 0; i < count; ++i) suspects[i] = ranked[i].second;
  return suspects;
}

// The suspects are predicted together, from the other columns. Those that turn
// out as expected rejoin the others one by one, and sharpen the prediction.
Vector Excesses(const RowAnalysis& row, Positions& suspects) {
  while (true) {
    const Matrix covariance = Inverse(row.PrecisionAmong(suspects));
    Vector excess = covariance * RowAnalysis::Select(row.pulls(), suspects);
    Index mildest = 0;
    const double deviations =
        excess.cwiseAbs()
            .cwiseQuotient(covariance.diagonal().cwiseSqrt())
            .minCoeff(&mildest);
    if (suspects.size() == 1 ||
        !(deviations < NotableDeviations(row.values().size())))
      return excess;
    suspects.erase(suspects.begin() + mildest);
  }
}

}  // namespace

std::vector<Cause> Explain(const Model& model, const RowBatch& rows,
                           Index index) {
  const RowAnalysis row(model, rows, index);
  const Positions all_suspects = Suspects(row, model.normalization());
  if (all_suspects.empty()) return {};
  Positions suspects = all_suspects;
  Vector excess = Excesses(row, suspects);
  const double length = row.values().dot(row.pulls());
  double explained = excess.dot(RowAnalysis::Select(row.pulls(), suspects));
  const double far_within =
      std::min(length / 4, 16 + 4 * static_cast<double>(row.rank()));
  FaultKind kind =
      row.rank() > 0 ? FaultKind::kBrokenRelation : FaultKind::kFarOut;
  if (row.within() > 2 * explained && row.within() > far_within) {
    // The columns have gone far, but in step, so each vouches for the others.
    // Only their means show what is wrong.
    kind = FaultKind::kFarOut;
    suspects = all_suspects;
    excess = RowAnalysis::Select(row.values(), suspects);
    explained = length * excess.squaredNorm() / row.values().squaredNorm();
  }

  const Vector blame = excess.cwiseAbs2().cwiseProduct(
      row.PrecisionAmong(suspects).diagonal().cwiseSqrt());
  std::vector<Cause> causes;
  for (Index i = 0; i < excess.size(); ++i) {
    const Index column = row.columns()[suspects[i]];
    const double observed = row.observed()[suspects[i]];
    const double share =
        std::min(explained / length, 1.0) * blame[i] / blame.sum();
    causes.push_back(
        {column, observed,
         observed - excess[i] / model.normalization().WeightOf(column),
         share > 0 ? share : 0, kind});
  }
  std::stable_sort(
      causes.begin(), causes.end(),
      [](const Cause& a, const Cause& b) { return a.share > b.share; });
  // Beside a vast error, the others are only its rounding.
  while (causes.size() > 1 && causes.back().share < 1e-12) causes.pop_back();
  return causes;
}

}  // namespace sketchd::server
