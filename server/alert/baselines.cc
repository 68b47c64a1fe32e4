#include "server/alert/baselines.h"

#include <algorithm>

#include "server/alert/column_loops.h"
#include "server/alert/records.h"
#include "server/alert/residual_model.h"

namespace sketchd::server {
namespace {

constexpr float kCountMemoryRows = 20'000;
constexpr float kLevelMemoryRows = 10'000;
// A value moves its level as if it were at most so many scales away.
constexpr float kLevelLimitScales = 3;

bool IsStill(float count, float differing) {
  constexpr float kStillShare = 0.1F;
  return differing < kStillShare * count;
}

// By more than rounding.
bool Differs(double value, double origin) {
  return std::abs(value - origin) > 1e-12 * std::abs(origin);
}

}  // namespace

Baselines::Baselines(Index width)
    : places_(kPlaceFields, width),
      counts_(kCountFields, width),
      seeds_(width),
      positions_(1, width) {}

Index Baselines::BytesPerColumn() {
  return Index{(kPlaceFields + 1) * sizeof(double) +
               kCountFields * sizeof(float) + sizeof(Seeds)};
}

void Baselines::Place(const double* values, Findings& findings,
                      float* from_level, float* from_recent) {
  using enum Findings::Field;
  const auto places = places_.view();
  const auto counts = counts_.view();
  const auto found = findings.view();
  double* positions = positions_[0];
  ForEachColumn(width(), [=](Index j) {
    const double origin = places[kOrigin][j];
    const double given = values[j];
    const double count = counts[kCount][j];
    const double value = count > 0 ? given : NAN;
    const bool differs = Differs(value, origin);
    const double known = places[kUnit][j];
    const double first = differs ? std::abs(value - origin) : 0;
    const double unit = places[kUnit][j] = known != 0 ? known : first;
    const double position = positions[j] =
        differs ? Within<double>((value - origin) / unit,
                                 ResidualModel::kMaxResidual)
                : 0;
    const double placed = std::isnan(value) ? value : position;
    from_level[j] = static_cast<float>(placed - places[kLevel][j]);
    from_recent[j] = static_cast<float>(placed - places[kRecent][j]);
  });
  ForEachColumn(width(), [=](Index j) {
    const bool present = !std::isnan(from_level[j]);
    const float differs = Flag(static_cast<float>(positions[j]) != 0);
    const float run = counts[kRun][j];
    counts[kRun][j] = present ? differs * (run + 1) : run;
    found[kPresent][j] = Flag(present);
    found[kDiffers][j] = differs;
    found[kStill][j] = Flag(IsStill(counts[kCount][j], counts[kDiffering][j]));
  });
}

// The median, and the deviations without the largest, survive one wild value.
std::optional<Baselines::Spread> Baselines::Seed(Index column, double value) {
  auto& seeds = seeds_[column].values;
  std::shift_right(seeds.begin(), seeds.end(), 1);
  seeds[0] = value;
  const auto size = static_cast<float>(seeds.size());
  if (++seeds_[column].count < size) return std::nullopt;
  std::sort(seeds.begin(), seeds.end());
  const double origin = places_[kOrigin][column] = seeds[seeds.size() / 2];
  for (double& seed : seeds)
    seed = Differs(seed, origin) ? std::abs(seed - origin) : 0;
  std::sort(seeds.begin(), seeds.end());
  Spread spread{};
  places_[kUnit][column] = seeds[spread.size()];
  counts_[kCount][column] = size;
  for (size_t i = 0; i < spread.size(); ++i) {
    if (seeds[i + 1] == 0) continue;
    constexpr double kForTrimming = 1.5;
    spread[i] = static_cast<float>(kForTrimming * seeds[i + 1] / unit(column));
    counts_[kDiffering][column] += size / spread.size();
  }
  return spread;
}

void Baselines::Learn(const Findings& findings, const float* limits,
                      const float* inverse_scales, const float* away) {
  using enum Findings::Field;
  const auto places = places_.view();
  const auto counts = counts_.view();
  const auto found = findings.view();
  const double* positions = positions_[0];
  ForEachColumn(width(), [=](Index j) {
    const float weight = found[kWeight][j];
    const float last_count = counts[kCount][j];
    const float last_differing = counts[kDiffering][j];
    const float faded = last_differing < 1e-6F
                            ? 0
                            : last_differing * (1 - weight / kCountMemoryRows);
    const bool full = last_count >= kCountMemoryRows;
    const float count = counts[kCount][j] = last_count + (full ? 0 : weight);
    const float differing = counts[kDiffering][j] =
        (full ? faded : last_differing) + weight * found[kDiffers][j];

    // A limit of 0 holds it where it is.
    const float follows = found[kPresent][j] * (1 - found[kInJob][j]);
    const float settles = follows * found[kScaled][j] * (1 - away[j]) *
                          (1 - Flag(IsStill(count, differing)));
    const float scales = kLevelLimitScales / inverse_scales[j];
    const double level_limit = settles > 0 ? scales : 0;
    const double rows = Most(1.0F, Least(count, kLevelMemoryRows));
    const double position = positions[j];
    places[kLevel][j] +=
        Within(position - places[kLevel][j], level_limit) / rows;

    const double limit = follows * limits[j];
    const double recent = places[kRecent][j];
    const double step = Within(position - recent, limit);
    const double negligible = limit > 0 ? 1e-12 : 0;
    places[kRecent][j] =
        std::abs(step) < negligible ? position : recent + kRecentStep * step;
  });
}

bool Baselines::still(Index column) const {
  return IsStill(counts()[column], counts_[kDiffering][column]);
}

float Baselines::Rarity(Index column) const {
  const float run = std::min<float>(counts_[kRun][column], kStillRunRows);
  return std::log(counts()[column] / (counts_[kDiffering][column] + 0.5F)) *
         (1 + static_cast<float>(kStillRunBonus) * (run - 1));
}

void Baselines::MoveToRecent(Index column) {
  places_[kLevel][column] = recents()[column];
  counts_[kCount][column] = counts_[kDiffering][column] =
      static_cast<float>(seeds_[column].values.size());
}

void Baselines::Forget(Index column) {
  places_.ClearColumn(column);
  counts_.ClearColumn(column);
  seeds_[column] = {};
}

void Baselines::Rewind() { std::fill_n(places_[kRecent], width(), 0); }

void Baselines::ChangeColumns(const ColumnChange& change) {
  places_.ChangeColumns(change);
  counts_.ChangeColumns(change);
  Rearrange(change, seeds_);
  positions_.ChangeColumns(change);
}

void Baselines::Save(const StateWriter& writer) const {
  places_.Save(writer, "places");
  counts_.Save(writer, "counts");
  SaveRecords<Seeds>(seeds_, "seeds", writer);
}

absl::Status Baselines::Load(const StateReader& reader) {
  RETURN_IF_ERROR(places_.Load(reader, "places"));
  RETURN_IF_ERROR(counts_.Load(reader, "counts"));
  return LoadRecords<Seeds>(reader, "seeds", seeds_);
}

}  // namespace sketchd::server
