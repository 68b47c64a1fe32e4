#include "server/alert/baseline.h"

#include <algorithm>

#include "server/alert/residual_model.h"

namespace sketchd::server {
namespace {

constexpr double kCountMemoryRows = 20'000;
constexpr double kLevelMemoryRows = 10'000;
constexpr double kRecentStep = 0.15;

}  // namespace

// The median, and the deviations without the largest, survive one wild value.
std::optional<Baseline::Spread> Baseline::Seed(double value) {
  std::shift_right(seeds_.begin(), seeds_.end(), 1);
  seeds_[0] = value;
  const auto size = static_cast<double>(seeds_.size());
  if (++seed_count_ < size) return std::nullopt;
  std::sort(seeds_.begin(), seeds_.end());
  origin_ = seeds_[seeds_.size() / 2];
  for (double& seed : seeds_)
    seed = Differs(seed) ? std::abs(seed - origin_) : 0;
  std::sort(seeds_.begin(), seeds_.end());
  Spread spread{};
  unit_ = seeds_[spread.size()];
  count_ = size;
  for (size_t i = 0; i < spread.size(); ++i) {
    if (seeds_[i + 1] == 0) continue;
    constexpr double kForTrimming = 1.5;
    spread[i] = static_cast<float>(kForTrimming * seeds_[i + 1] / unit_);
    differing_ += size / spread.size();
  }
  return spread;
}

double Baseline::PositionOf(double value) {
  if (!Differs(value)) return 0;
  if (unit_ == 0) unit_ = std::abs(value - origin_);
  constexpr double kFurthest = ResidualModel::kMaxResidual;
  return std::clamp((value - origin_) / unit_, -kFurthest, kFurthest);
}

void Baseline::Follow(double position, double limit) {
  const double step = std::max(-limit, std::min(position - recent_, limit));
  recent_ = std::abs(step) < 1e-12 && limit > 0 ? position
                                                : recent_ + kRecentStep * step;
}

void Baseline::Learn(double position, double limit) {
  level_ += std::max(-limit, std::min(position - level_, limit)) /
            std::min(count_, kLevelMemoryRows);
}

void Baseline::Count(bool differs, double weight) {
  if (count_ >= kCountMemoryRows) {
    differing_ =
        differing_ < 1e-6 ? 0 : differing_ * (1 - weight / kCountMemoryRows);
  } else {
    count_ += weight;
  }
  if (differs) differing_ += weight;
}

}  // namespace sketchd::server
