#include "server/model/row_analysis.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "server/linalg/loops.h"

namespace sketchd::server {
namespace {

constexpr Index kMostCauses = 5;

// A column beyond the first is named only if it is further off than any of so
// many healthy ones is likely to be.
double NotableDeviations(Index columns) {
  return std::max(3.0, std::sqrt(2 * std::log(columns)) + 0.7);
}

Vector Gather(const Vector& values, const std::vector<Index>& positions) {
  Vector gathered(positions.size());
  for (Index i = 0; i < gathered.size(); ++i)
    gathered[i] = values[positions[i]];
  return gathered;
}

Matrix Inverse(const Matrix& matrix) {
  return matrix.ldlt().solve(Matrix::Identity(matrix.rows(), matrix.rows()));
}

}  // namespace

RowAnalysis::RowAnalysis(const Model& model, const Directions* directions,
                         const RowBatch& rows, Index row)
    : model_(model),
      directions_(directions),
      noise_(model.facts().NoiseVariance()),
      damping_(directions == nullptr ? 0 : model.facts().rank) {
  for (Index j = 0; j < damping_.size(); ++j) {
    damping_[j] =
        std::sqrt(1 - noise_ / std::max(model.facts().Variance(j), noise_));
  }
  ReadRow(rows, row);
  UpdatePulls();
  FillMissing();
}

void RowAnalysis::ReadRow(const RowBatch& rows, Index row) {
  constexpr Index kWidestAlwaysWhole = 4096;
  const Normalization& normalization = model_.normalization();
  rows.VisitRow(row, [&](const auto& view) {
    if (!normalization.mean.empty() || rows.width() <= kWidestAlwaysWhole) {
      columns_.resize(rows.width());
      std::iota(columns_.begin(), columns_.end(), 0);
      observed_.resize(rows.width());
      view.WriteTo(observed_.data());
      return;
    }
    for (Index i = 0; i < view.size(); ++i) {
      if (view.values[i] == 0) continue;
      columns_.push_back(view.column(i));
      observed_.push_back(view.values[i]);
    }
  });
  const double limit = LargestValue(model_.facts().precision);
  values_.resize(std::ssize(columns_));
  for (Index i = 0; i < values_.size(); ++i) {
    const double value = (observed_[i] - normalization.MeanOf(columns_[i])) *
                         normalization.WeightOf(columns_[i]);
    values_[i] = std::isnan(value) ? 0 : std::clamp(value, -limit, limit);
  }
}

void RowAnalysis::UpdatePulls() {
  pulls_ = values_;
  const Index rank = damping_.size();
  if (rank > 0) {
    WithScalar(directions_->precision(), [&]<typename T>(T) {
      const auto top = [&](Index i) {
        return std::span<const T>(&directions_->As<T>()(0, columns_[i]), rank);
      };
      Vector explained = Vector::Zero(rank);
      for (Index i = 0; i < values_.size(); ++i)
        AddScaled(top(i), values_[i], explained.data());
      within_ =
          (explained.array().square() * (1 - damping_.array().square())).sum() /
          noise_;
      explained.array() *= damping_.array().square();
      for (Index i = 0; i < values_.size(); ++i)
        pulls_[i] -= Dot(top(i), explained.data());
    });
  }
  pulls_ /= noise_;
}

void RowAnalysis::FillMissing() {
  Positions missing;
  for (Index i = 0; i < values_.size(); ++i) {
    if (std::isnan(observed_[i])) missing.push_back(i);
  }
  const Index rank = damping_.size();
  if (missing.empty() || rank == 0) return;
  const Vector pulls = Gather(pulls_, missing);
  Vector excess;
  if (std::ssize(missing) <= rank) {
    excess = PrecisionAmong(missing).ldlt().solve(pulls);
  } else {  // Woodbury's identity makes the system rank x rank.
    const Matrix loadings = Loadings(missing);
    const Matrix inner =
        Matrix::Identity(rank, rank) - loadings * loadings.transpose();
    excess = noise_ * (pulls + loadings.transpose() *
                                   inner.ldlt().solve(loadings * pulls));
  }
  missing_discount_ = excess.dot(pulls);
  for (Index i = 0; i < excess.size(); ++i) values_[missing[i]] -= excess[i];
  UpdatePulls();
}

Vector RowAnalysis::Loadings(Index position) const {
  if (damping_.size() == 0) return {};
  return WithScalar(directions_->precision(), [&]<typename T>(T) -> Vector {
    return directions_->As<T>()
        .col(columns_[position])
        .head(damping_.size())
        .template cast<double>()
        .cwiseProduct(damping_);
  });
}

Matrix RowAnalysis::Loadings(const Positions& positions) const {
  Matrix loadings(damping_.size(), positions.size());
  for (Index i = 0; i < loadings.cols(); ++i)
    loadings.col(i) = Loadings(positions[i]);
  return loadings;
}

Matrix RowAnalysis::PrecisionAmong(const Positions& positions) const {
  const Matrix loadings = Loadings(positions);
  return (Matrix::Identity(loadings.cols(), loadings.cols()) -
          loadings.transpose().lazyProduct(loadings)) /
         noise_;
}

// A column that alone accounts for most of the row comes first, however usual
// its value. Beyond that, asking which column accounts for most would blame the
// healthy partners of faulty ones, so the rest are those furthest from their
// means and their recent values, favouring columns that are easy to predict.
RowAnalysis::Positions RowAnalysis::Suspects(
    std::span<const double> moved) const {
  const Normalization& normalization = model_.normalization();
  std::vector<std::pair<double, Index>> ranked;
  double most_explained = values_.dot(pulls_) / 2;
  std::optional<size_t> lead;
  for (Index i = 0; i < values_.size(); ++i) {
    const double weight = normalization.WeightOf(columns_[i]);
    if (std::isnan(observed_[i]) || weight == 0) continue;
    const double precision =
        std::max(1 - Loadings(i).squaredNorm(), 1e-12) / noise_;
    const double change =
        moved.empty()
            ? 0
            : (moved[columns_[i]] - normalization.MeanOf(columns_[i])) * weight;
    const double distance = std::hypot(values_[i], std::sqrt(2.0) * change);
    if (pulls_[i] * pulls_[i] / precision > most_explained) {
      most_explained = pulls_[i] * pulls_[i] / precision;
      lead = ranked.size();
    }
    ranked.emplace_back(-distance * std::sqrt(std::sqrt(precision)), i);
  }
  if (lead) ranked[*lead].first = -HUGE_VAL;
  const Index count = std::min(kMostCauses, std::ssize(ranked));
  std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  Positions suspects(count);
  for (Index i = 0; i < count; ++i) suspects[i] = ranked[i].second;
  return suspects;
}

// The suspects are predicted together, from the other columns. Those that turn
// out as expected rejoin the others one by one, and sharpen the prediction.
Vector RowAnalysis::Excesses(Positions& suspects) const {
  while (true) {
    const Matrix covariance = Inverse(PrecisionAmong(suspects));
    Vector excess = covariance * Gather(pulls_, suspects);
    Index mildest = 0;
    const double deviations =
        excess.cwiseAbs()
            .cwiseQuotient(covariance.diagonal().cwiseSqrt())
            .minCoeff(&mildest);
    if (suspects.size() == 1 ||
        !(deviations < NotableDeviations(values_.size())))
      return excess;
    suspects.erase(suspects.begin() + mildest);
  }
}

std::vector<Cause> RowAnalysis::Causes(std::span<const double> moved) const {
  const Positions all_suspects = Suspects(moved);
  if (all_suspects.empty()) return {};
  Positions suspects = all_suspects;
  Vector excess = Excesses(suspects);
  const double length = values_.dot(pulls_);
  double explained = excess.dot(Gather(pulls_, suspects));
  const double far_within =
      std::min(length / 4, 16 + 4 * static_cast<double>(damping_.size()));
  if (within_ > 2 * explained && within_ > far_within) {
    // The columns have gone far, but in step, so each vouches for the others.
    // Only their means show what is wrong.
    suspects = all_suspects;
    excess = Gather(values_, suspects);
    explained = length * excess.squaredNorm() / values_.squaredNorm();
  }

  const Vector blame = excess.cwiseAbs2().cwiseProduct(
      PrecisionAmong(suspects).diagonal().cwiseSqrt());
  std::vector<Cause> causes;
  for (Index i = 0; i < excess.size(); ++i) {
    const Index column = columns_[suspects[i]];
    const double observed = observed_[suspects[i]];
    const double share =
        std::min(explained / length, 1.0) * blame[i] / blame.sum();
    causes.push_back(
        {column, observed,
         observed - excess[i] / model_.normalization().WeightOf(column),
         share > 0 ? share : 0});
  }
  std::stable_sort(
      causes.begin(), causes.end(),
      [](const Cause& a, const Cause& b) { return a.share > b.share; });
  // Beside a vast error, the others are only its rounding.
  while (causes.size() > 1 && causes.back().share < 1e-12) causes.pop_back();
  return causes;
}

}  // namespace sketchd::server
