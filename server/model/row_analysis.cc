#include "server/model/row_analysis.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "server/linalg/loops.h"
#include "server/sketch/basis.h"

namespace sketchd::server {

Vector RowAnalysis::Select(const Vector& values, const Positions& positions) {
  Vector selected(positions.size());
  for (Index i = 0; i < selected.size(); ++i)
    selected[i] = values[positions[i]];
  return selected;
}

RowAnalysis::RowAnalysis(const Model& model, const RowBatch& rows, Index row)
    : model_(model),
      directions_(model.basis().Orthonormal()),
      noise_(model.facts().NoiseVariance()),
      damping_(directions_ == nullptr ? 0 : model.facts().rank) {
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
  const Vector pulls = Select(pulls_, missing);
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

double RowAnalysis::PrecisionOf(Index position) const {
  return std::max(1 - Loadings(position).squaredNorm(), 1e-12) / noise_;
}

Matrix RowAnalysis::PrecisionAmong(const Positions& positions) const {
  const Matrix loadings = Loadings(positions);
  return (Matrix::Identity(loadings.cols(), loadings.cols()) -
          loadings.transpose().lazyProduct(loadings)) /
         noise_;
}

}  // namespace sketchd::server
