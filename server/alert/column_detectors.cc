#include "server/alert/column_detectors.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "server/alert/column_loops.h"

namespace sketchd::server {
namespace {

struct SeasonShape {
  const char* name;
  double seconds;
  Index slots;
};
constexpr std::array<SeasonShape, 2> kSeasons = {
    {{"day", kDaySeconds, 48}, {"week", 7 * kDaySeconds, 84}}};

constexpr float kDeviationsPerScale = ResidualModel::kDeviationsPerScale;

// A column drifts if it strays this many times further from its level than from
// its recent values.
constexpr double kSteadyRatio = 1.5;

}  // namespace

ColumnDetectors::ColumnDetectors(Index width)
    : baselines_(width),
      repeats_(width),
      level_(width, {.recency = 1.3F}),
      change_(width, {.recency = 1.3F}),
      row_(kRowFields, width) {}

Index ColumnDetectors::BytesPerColumn(bool timed) {
  Index bytes = Baselines::BytesPerColumn() + Repeats::BytesPerColumn() +
                2 * ResidualModel::BytesPerColumn() +
                Index{kRowFields * sizeof(float)};
  if (!timed) return bytes;
  for (const SeasonShape& shape : kSeasons)
    bytes += Season::BytesPerColumn(shape.slots);
  return bytes + JobDetector::BytesPerColumn();
}

void ColumnDetectors::StartSeasons() {
  for (const SeasonShape& shape : kSeasons)
    seasons_.emplace_back(width(), shape.seconds, shape.slots);
  jobs_ = JobDetector(width());
}

bool ColumnDetectors::Measure(const double* row, const RowTime& time,
                              const Thresholds& thresholds,
                              const Excursions& excursions,
                              Findings& findings) {
  now_ = time.unix_seconds;
  Place(row, excursions, findings);
  repeats_.Add(row, excursions.active(), findings);
  level_.Rate();
  change_.Rate();
  Weigh(thresholds.away, findings);
  repeats_.FindStuck(findings);
  if (!now_) return false;
  if (!timed()) StartSeasons();
  WeighSeasons(findings);
  return jobs_.Measure(time, thresholds, baselines_, excursions, findings);
}

void ColumnDetectors::Place(const double* row, const Excursions& excursions,
                            Findings& findings) {
  baselines_.Place(row, findings, level_.residuals(), change_.residuals());
  ForEachColumnWhere(
      width(),
      [counts = baselines_.counts()](Index j) { return counts[j] <= 0; },
      [&](Index j) {
        if (std::isnan(row[j])) return;
        if (const auto spread = baselines_.Seed(j, row[j])) {
          level_.Seed(j, *spread);
          change_.Seed(j, *spread);
        }
      });
  excursions.ForEachActive([&](Index j) {
    const auto departure =
        static_cast<float>(baselines_.positions()[j] - excursions[j].anchor());
    // A return to where it was is no sudden change.
    if (std::abs(departure) < std::abs(change_.residual(j)))
      change_.residuals()[j] = departure;
    findings[Findings::kDeparture][j] =
        std::min(std::abs(departure) * change_.inverse_scale(j),
                 ResidualModel::kMaxResidual);
  });
}

void ColumnDetectors::Weigh(float away, Findings& findings) const {
  using enum Findings::Field;
  const auto found = findings.view();
  const float* inverse_scales = level_.inverse_scales();
  const float* deviations = level_.residuals();
  const float* changes = change_.residuals();
  const float* level_surprises = level_.surprises();
  const float* change_surprises = change_.surprises();
  ForEachColumn(width(), [=](Index j) {
    const float per_deviation = kDeviationsPerScale * inverse_scales[j];
    const float deviation = deviations[j] * per_deviation;
    const float change = changes[j] * per_deviation;
    found[kScaled][j] = Flag(per_deviation > 0);
    found[kDeviation][j] = std::isnan(deviation) ? 0 : deviation;
    found[kChange][j] = std::isnan(change) ? 0 : change;
    found[kInJob][j] = 0;

    // A still column at its usual value gives no evidence.
    const float trust =
        found[kCredibility][j] * Flag(found[kDiffers][j] >= found[kStill][j]);
    const float level = trust * level_surprises[j];
    found[kFarOut][j] = Flag(level > away);
    found[kEvidence][j] = found[kDisplacement][j] = level;
    found[kKind][j] = static_cast<float>(FaultKind::kFarOut);
    Findings::Offer(found, j, FaultKind::kSuddenChange,
                    trust * change_surprises[j]);
  });
  ForEachColumnWhere(
      width(),
      [=](Index j) { return found[kStill][j] * found[kDiffers][j] > 0; },
      [&](Index j) {
        const float rarity = baselines_.Rarity(j);
        if (rarity > away) found[kFarOut][j] = 1;
        Findings::OfferLasting(found, j, FaultKind::kFarOut, rarity);
      });
}

void ColumnDetectors::WeighSeasons(Findings& findings) {
  using enum Findings::Field;
  const auto found = findings.view();
  const auto row = row_.view();
  const double* positions = baselines_.positions();
  ForEachColumn(width(), [=](Index j) {
    const float position = row[kPosition][j] = static_cast<float>(positions[j]);
    row[kMovingPosition][j] =
        found[kPresent][j] > found[kStill][j] ? position : NAN;
    row[kSeasonSurprise][j] = 0;
  });
  for (Season& season : seasons_)
    season.Measure(*now_, row[kMovingPosition], row[kSeasonSurprise]);
  ForEachColumn(width(), [=](Index j) {
    Findings::OfferLasting(found, j, FaultKind::kOffSeason,
                           found[kCredibility][j] * row[kSeasonSurprise][j]);
  });
}

const Season* ColumnDetectors::BestSeason(Index column) const {
  if (!now_) return nullptr;
  for (size_t i = seasons_.size(); i-- > 0;) {
    if (seasons_[i].better(column)) return &seasons_[i];
  }
  return nullptr;
}

double ColumnDetectors::Steadiness(Index column) const {
  const double level = level_.mean_magnitude(column);
  const double change = kSteadyRatio * change_.mean_magnitude(column);
  return change < level && !baselines_.still(column) ? change / level : 1;
}

double ColumnDetectors::Expected(Index column, FaultKind kind) const {
  const double recent = baselines_.recents()[column];
  if (kind == FaultKind::kMissedJob)
    return baselines_.ValueAt(column, recent + jobs_.missed_size(column));
  if (kind == FaultKind::kSuddenChange)
    return baselines_.ValueAt(column, recent);
  const Season* season = BestSeason(column);
  const bool seasonal =
      season != nullptr && !std::isnan(season->residuals().residual(column));
  return baselines_.ValueAt(column, seasonal ? season->expected(column)
                                             : baselines_.levels()[column]);
}

double ColumnDetectors::ValueAt(Index column, double deviations) const {
  return baselines_.ValueAt(
      column,
      baselines_.levels()[column] +
          deviations / (kDeviationsPerScale * level_.inverse_scale(column)));
}

ValueRange ColumnDetectors::RangeOf(Index column, FaultKind kind,
                                    double before) const {
  if (!baselines_.seeded(column)) return {};
  const auto around = [&](double value, const ResidualModel& residuals) {
    return ValueRange::Around(
        value, baselines_.unit(column) * residuals.deviation(column));
  };
  if (kind == FaultKind::kSuddenChange)
    return around(baselines_.ValueAt(column, before), change_);
  if (kind == FaultKind::kUnknown)
    return around(baselines_.ValueAt(column, baselines_.levels()[column]),
                  level_);
  const Season* season = BestSeason(column);
  return around(Expected(column, kind),
                season != nullptr ? season->residuals() : level_);
}

ColumnScales ColumnDetectors::ScalesOf(Index column) const {
  const double unit = baselines_.unit(column);
  return {unit * level_.scale(column), unit * change_.scale(column),
          repeats_.Credibility(column) * change_.power(column)};
}

void ColumnDetectors::Learn(const Findings& findings,
                            const Excursions& excursions) {
  if (now_) LearnSeasons(findings);
  level_.Learn(findings);
  change_.Learn(findings);
  baselines_.Learn(findings, change_.limits(), level_.inverse_scales(),
                   excursions.active());
}

// The tables learn even a column that is away, or the first weekend would never
// become part of the week. But a short burst counts for little in its slot.
void ColumnDetectors::LearnSeasons(const Findings& findings) {
  using enum Findings::Field;
  constexpr float kHalfWeightScales = 1.5F;
  const auto found = findings.view();
  const auto row = row_.view();
  const float* changes = change_.residuals();
  const float* inverse_scales = change_.inverse_scales();
  const float* deviations = level_.residuals();
  const float* limits = level_.limits();
  ForEachColumn(width(), [=](Index j) {
    const float burst = changes[j] * inverse_scales[j] / kHalfWeightScales;
    const float squared = Least(burst * burst, 1e6F);
    const float error = Least(limits[j], std::abs(deviations[j]));
    row[kSeasonWeight][j] = found[kPresent][j] / (1 + squared * squared);
    row[kError][j] = found[kScaled][j] > found[kInJob][j] ? error : NAN;
  });
  for (Season& season : seasons_) {
    season.table().Learn(row[kPosition], row[kSeasonWeight]);
    season.Compete(row[kError], limits);
    season.residuals().Learn(findings);
  }
}

void ColumnDetectors::Commit() {
  level_.Commit();
  change_.Commit();
  for (Season& season : seasons_) season.residuals().Commit();
}

void ColumnDetectors::DropUncommitted(Index column) {
  level_.DropUncommitted(column);
  change_.DropUncommitted(column);
  for (Season& season : seasons_) season.residuals().DropUncommitted(column);
}

void ColumnDetectors::Rejoin(Index column, double change) {
  const float per_deviation =
      kDeviationsPerScale * level_.inverse_scale(column);
  if (per_deviation > 0)
    baselines_.SetRecent(
        column, baselines_.positions()[column] - change / per_deviation);
}

void ColumnDetectors::Accept(Index column) {
  // A column that stands still is measured from the value that it stands at.
  if (baselines_.still(column) || repeats_.repeating(column) ||
      Baselines::IsOutgrown(baselines_.levels()[column]))
    return Forget(column);
  baselines_.MoveToRecent(column);
  level_.Loosen(column);
  change_.Loosen(column);
  for (Season& season : seasons_) season.Doubt(column);
}

void ColumnDetectors::Forget(Index column) {
  baselines_.Forget(column);
  repeats_.Forget(column);
  level_.Forget(column);
  change_.Forget(column);
  if (timed()) jobs_.Forget(column);
  for (Season& season : seasons_) season.Forget(column);
}

void ColumnDetectors::Rewind() {
  baselines_.Rewind();
  repeats_.EndRuns();
  jobs_.Rewind();
  // With fewer periods, a season would predict the rows from themselves.
  constexpr double kMinPeriods = 3;
  for (size_t i = 0; i < seasons_.size(); ++i) {
    if (seasons_[i].table().periods() < kMinPeriods)
      seasons_[i] = Season(width(), kSeasons[i].seconds, kSeasons[i].slots);
  }
}

void ColumnDetectors::ChangeColumns(const ColumnChange& change) {
  baselines_.ChangeColumns(change);
  repeats_.ChangeColumns(change);
  if (timed()) jobs_.ChangeColumns(change);
  level_.ChangeColumns(change);
  change_.ChangeColumns(change);
  for (Season& season : seasons_) season.ChangeColumns(change);
  row_.ChangeColumns(change);
}

void ColumnDetectors::Save(const StateWriter& writer) const {
  baselines_.Save(writer.Section("baselines"));
  repeats_.Save(writer.Section("repeats"));
  level_.Save(writer, "level");
  change_.Save(writer, "change");
  if (timed()) jobs_.Save(writer.Section("jobs"));
  for (size_t i = 0; i < seasons_.size(); ++i)
    seasons_[i].Save(writer.Section(kSeasons[i].name));
}

absl::Status ColumnDetectors::Load(const StateReader& reader) {
  RETURN_IF_ERROR(baselines_.Load(reader.Section("baselines")));
  RETURN_IF_ERROR(repeats_.Load(reader.Section("repeats")));
  RETURN_IF_ERROR(level_.Load(reader, "level"));
  RETURN_IF_ERROR(change_.Load(reader, "change"));
  if (!reader.HasSection(kSeasons[0].name)) return absl::OkStatus();
  StartSeasons();
  for (size_t i = 0; i < seasons_.size(); ++i)
    RETURN_IF_ERROR(seasons_[i].Load(reader.Section(kSeasons[i].name)));
  return jobs_.Load(reader.Section("jobs"));
}

}  // namespace sketchd::server
