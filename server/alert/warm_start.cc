#include "server/alert/warm_start.h"

#include <algorithm>
#include <utility>

#include "client/common/status_macros.h"
#include "server/alert/baselines.h"
#include "server/alert/incidents.h"
#include "server/alert/records.h"
#include "server/alert/residual_model.h"

namespace sketchd::server {
namespace {

// The worst column's surprise is taken to have a Gumbel distribution, whose
// scale is so many of the siblings' mean deviations, and at least the second.
constexpr double kTailPerDeviation = 1.3;
constexpr double kMinTail = 0.8;
constexpr double kMinUsualWorst = 1;

constexpr double kMaxScales = 1e12;

// A few siblings show little of how much hosts can differ, and half as much
// again is no surprise in a new one.
constexpr double kScalePerBetween = 2;
constexpr double kMinShareOfCenter = 0.1;

// A blamed column flags so many rows. After that, it only holds the incident.
constexpr double kFlaggedRows = 10;
constexpr double kRowsWithoutValue = 30;
// One that has differed from its first value on may well be meant to.
constexpr double kRowsToAcceptFirstLevel = 30;
// After so many false starts, it takes this much more surprise than they had.
constexpr double kFreeEpisodes = 2;
constexpr double kMoreSurprise = 3;

}  // namespace

WarmStart::WarmStart(Siblings siblings)
    : siblings_(std::move(siblings)),
      own_(siblings_.columns.size()),
      columns_(own_.size(), -1) {
  siblings_.usual_worst = std::max(siblings_.usual_worst, kMinUsualWorst);
}

void WarmStart::Bind(std::vector<Index> columns,
                     const std::vector<Index>& muted) {
  columns_ = std::move(columns);
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (std::binary_search(muted.begin(), muted.end(), columns_[k]))
      columns_[k] = -1;
    if (columns_[k] < 0) own_[k].away_rows = 0;
  }
}

double WarmStart::TailScale() const {
  return std::max(kMinTail, kTailPerDeviation * siblings_.worst_deviation);
}

double WarmStart::SurpriseOfRate(double rate) const {
  return siblings_.usual_worst - TailScale() * std::log(-std::log1p(-rate));
}

double WarmStart::PValue(double surprise) const {
  return -std::expm1(
      -std::exp((siblings_.usual_worst - surprise) / TailScale()));
}

double WarmStart::Threshold(const AlertOptions& options) const {
  return SurpriseOfRate(options.false_alarm_rate) / siblings_.usual_worst;
}

void WarmStart::Reopen() {
  for (Own& own : own_) {
    if (std::exchange(own.away_rows, 0) > 0) --own.episodes;
  }
}

// A first value is only odd where the siblings all have zero. Any other
// constant may be a setting.
double WarmStart::SurpriseIfStill(size_t k, double value) const {
  const Siblings::Column& theirs = siblings_.columns[k];
  const Own& own = own_[k];
  const bool expects =
      own.count > 0 || (theirs.center == 0 && theirs.between == 0);
  if (!expects || std::isnan(value) || value == own.recent) return 0;
  return std::log1p(
             std::max(0.0, theirs.still_rows / (1 + std::abs(own.changes)))) *
         (1 +
          Baselines::kStillRunBonus *
              std::clamp(own.changed_rows, 0.0, Baselines::kStillRunRows - 1));
}

WarmStart::Sighting WarmStart::Sight(size_t k, double value) const {
  const Siblings::Column& theirs = siblings_.columns[k];
  const Own& own = own_[k];
  Sighting sighting{value, own.count > 0 ? own.recent : theirs.center};
  if (theirs.scales.change == 0) {
    sighting.surprise = SurpriseIfStill(k, value);
  } else if (own.count > 0) {
    // A larger or a noisier host strays further.
    const double size =
        theirs.largest > 0 ? std::abs(own.recent) / theirs.largest : 1;
    sighting.scale = theirs.scales.change * std::sqrt(1 + 1 / own.count) *
                     std::max({1.0, std::min(size, kMaxScales),
                               std::sqrt(std::sqrt(own.fourth_power))});
  } else if (theirs.between >= 0) {
    sighting.scale =
        std::hypot(theirs.scales.level, kScalePerBetween * theirs.between,
                   kMinShareOfCenter * theirs.center);
  }
  if (sighting.scale > 0 && !std::isnan(value)) {
    const double scales = std::min(
        kMaxScales, std::abs(value - sighting.expected) / sighting.scale);
    sighting.surprise = theirs.scales.power / 2 * std::log1p(scales * scales);
  }
  return sighting;
}

// The columns that may be blamed, the worst first.
std::vector<size_t> WarmStart::Blame(const std::vector<Sighting>& sightings,
                                     const AlertOptions& options) const {
  std::vector<size_t> ranked;
  for (size_t k = 0; k < sightings.size(); ++k) {
    const Sighting& sighting = sightings[k];
    const Own& own = own_[k];
    if (sighting.surprise > 0 &&
        (own.away_rows > 0
             ? own.away_rows < kFlaggedRows
             : own.episodes < kFreeEpisodes ||
                   sighting.surprise > own.worst_surprise + kMoreSurprise) &&
        std::abs(sighting.value - sighting.expected) >= options.min_deviation)
      ranked.push_back(k);
  }
  std::stable_sort(ranked.begin(), ranked.end(), [&](size_t a, size_t b) {
    return sightings[a].surprise > sightings[b].surprise;
  });
  return ranked;
}

void WarmStart::Add(const RowBatch& rows, Index row,
                    std::optional<int64_t> unix_nanos,
                    const AlertOptions& options, Verdict& verdict) {
  const RowTime time = records_.clock.Advance(unix_nanos);
  ++records_.rows;
  std::vector<Sighting> sightings(own_.size());
  for (size_t k = 0; k < own_.size(); ++k) {
    if (columns_[k] >= 0) sightings[k] = Sight(k, rows.At(row, columns_[k]));
  }
  const std::vector<size_t> ranked = Blame(sightings, options);
  const double limit = SurpriseOfRate(options.false_alarm_rate);
  std::vector<Cause> causes;
  double total = 0;
  for (const size_t k : ranked) {
    const Sighting& sighting = sightings[k];
    if (sighting.surprise < limit) break;
    Own& own = own_[k];
    total += sighting.surprise;
    if (std::ssize(causes) < kMaxCauses)
      causes.push_back({columns_[k], sighting.value, sighting.expected,
                        sighting.surprise, FaultKind::kFarOut});
    own.worst_surprise = std::max(own.worst_surprise, sighting.surprise);
    if (own.away_rows > 0) continue;
    own.away_rows = 1;
    own.calm_rows = 0;
    own.away_since = time.elapsed;
    ++own.episodes;
  }
  for (Cause& cause : causes) cause.share /= total;

  const bool sees = std::any_of(columns_.begin(), columns_.end(),
                                [](Index j) { return j >= 0; });
  if (sees && (!verdict.p_value || (!causes.empty() && !verdict.flagged()))) {
    const double worst = ranked.empty() ? 0 : sightings[ranked[0]].surprise;
    if (!verdict.p_value) verdict.threshold = Threshold(options);
    verdict.lacks_model = !verdict.scores;
    if (!verdict.scores) verdict.scores.emplace();
    verdict.scores->combined = verdict.threshold * worst / limit;
    verdict.p_value = PValue(worst);
    verdict.causes = std::move(causes);
    verdict.rows_needed = 0;
  }

  Aftermath aftermath;
  for (size_t k = 0; k < own_.size(); ++k) {
    own_[k].away_rows > 0 ? Follow(k, sightings[k], time, options, aftermath)
                          : Learn(k, sightings[k]);
  }
  Aftermath& joint = verdict.aftermath;
  // The stream's own history is too short to overrule its siblings'.
  if (aftermath.holds) {
    joint.ending = Ending::kNone;
  } else if (!joint.holds && joint.ending == Ending::kNone) {
    joint.ending = aftermath.ending;
  }
  joint.holds = joint.holds || aftermath.holds;
  joint.away = joint.away || aftermath.away;
}

void WarmStart::Learn(size_t k, const Sighting& sighting) {
  if (std::isnan(sighting.value)) return;
  Own& own = own_[k];
  const double scale = siblings_.columns[k].scales.change;
  if (scale == 0) {
    if (sighting.surprise > 0 && ++own.changed_rows < Baselines::kStillRunRows)
      return;
    own.changes += std::exchange(own.changed_rows, 0) > 0 ? 1 : 0;
    own.recent = sighting.value;
  } else if (own.count > 0) {
    const double scales =
        std::min(kMaxScales, std::abs(sighting.value - own.recent) / scale);
    own.fourth_power += (std::pow(scales, 4) - own.fourth_power) / own.count;
  }
  ++own.count;
  own.recent += std::max(1 / own.count, Baselines::kRecentStep) *
                (sighting.value - own.recent);
}

void WarmStart::Follow(size_t k, const Sighting& sighting, const RowTime& time,
                       const AlertOptions& options, Aftermath& aftermath) {
  const Siblings::Column& theirs = siblings_.columns[k];
  Own& own = own_[k];
  constexpr auto kRowsToRecover =
      static_cast<double>(IncidentCounter::kQuietRows);
  const bool flagged =
      own.away_rows++ < kFlaggedRows &&
      sighting.surprise >= SurpriseOfRate(options.false_alarm_rate);
  const ValueRange usual = ValueRange::Around(
      theirs.center, theirs.scales.level / ResidualModel::kDeviationsPerScale);
  const double margin = std::max(0.0, theirs.between);
  if (std::isnan(sighting.value)) {
    own.calm_rows += kRowsToRecover / kRowsWithoutValue;
  } else if (!flagged && (sighting.surprise <= siblings_.usual_worst ||
                          (sighting.value >= usual.low - margin &&
                           sighting.value <= usual.high + margin))) {
    ++own.calm_rows;
  } else {
    own.calm_rows = 0;
    aftermath.away = true;
  }
  if (own.calm_rows >= kRowsToRecover) {
    if (std::isnan(sighting.value)) aftermath.ending = Ending::kSilent;
  } else if (!flagged &&
             (finished() ||
              time.elapsed - own.away_since > options.accept_after_seconds ||
              (own.count == 0 && own.away_rows > kRowsToAcceptFirstLevel))) {
    aftermath.ending = Ending::kAccepted;
  } else {
    aftermath.holds = true;
    return;
  }
  own.away_rows = own.changed_rows = 0;
  if (std::isnan(sighting.value)) return;
  own.recent = sighting.value;
  own.count = std::max(own.count, 1.0);
}

std::optional<ValueRange> WarmStart::RangeOf(Index column) const {
  const auto k = static_cast<size_t>(
      std::find(columns_.begin(), columns_.end(), column) - columns_.begin());
  if (k == columns_.size() || own_[k].episodes == 0) return std::nullopt;
  const Sighting sighting = Sight(k, NAN);
  return ValueRange::Around(
      sighting.expected, sighting.scale / ResidualModel::kDeviationsPerScale);
}

Index WarmStart::bytes() const {
  constexpr size_t kPerColumn = sizeof(ColumnKey) + sizeof(Siblings::Column) +
                                sizeof(Own) + sizeof(Index) + sizeof(Sighting);
  size_t bytes = 0;
  for (const ColumnKey& key : siblings_.keys)
    bytes += kPerColumn + key.name.size();
  return static_cast<Index>(bytes);
}

void WarmStart::Save(const StateWriter& writer) const {
  SaveRecords<Siblings::Column>(siblings_.columns, "siblings", writer);
  SaveRecords<Own>(own_, "own", writer);
  SaveRecords<Records>({&records_, 1}, "records", writer);
  writer.WriteInteger("count", siblings_.count);
  writer.WriteNumber("usual_worst", siblings_.usual_worst);
  writer.WriteNumber("worst_deviation", siblings_.worst_deviation);
}

absl::StatusOr<WarmStart> WarmStart::Load(const StateReader& reader,
                                          std::vector<ColumnKey> keys) {
  Siblings siblings{std::move(keys)};
  siblings.columns.resize(siblings.keys.size());
  RETURN_IF_ERROR(
      LoadRecords<Siblings::Column>(reader, "siblings", siblings.columns));
  ASSIGN_OR_RETURN(siblings.count, reader.ReadInteger("count", UINT32_MAX));
  ASSIGN_OR_RETURN(siblings.usual_worst, reader.ReadNumber("usual_worst"));
  ASSIGN_OR_RETURN(siblings.worst_deviation,
                   reader.ReadNumber("worst_deviation"));
  WarmStart loaded(std::move(siblings));
  RETURN_IF_ERROR(LoadRecords<Own>(reader, "own", loaded.own_));
  RETURN_IF_ERROR(
      LoadRecords<Records>(reader, "records", {&loaded.records_, 1}));
  return loaded;
}

}  // namespace sketchd::server
