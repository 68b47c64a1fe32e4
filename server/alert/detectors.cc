#include "server/alert/detectors.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "server/alert/column_loops.h"
#include "server/alert/records.h"

namespace sketchd::server {
namespace {

constexpr uint64_t kRowsBeforeExcursions = 16;
constexpr double kEvidenceFloor = 0.05;

// The thresholds, in mean deviations above the worst column of a usual row, and
// then in evidence.
constexpr double kAwayDeviations = 5.8;
constexpr double kAwayMargin = 0.5;
constexpr double kBackDeviations = 2;
constexpr double kBackMargin = 0.2;
constexpr double kLastingDeviations = 3.5;

// A column gives evidence, and predicts the others, once it has had this many
// values, or a quarter of the rows.
constexpr float kValuesToTestify = 30;
constexpr float kValuesToPredict = 256;
// However wild the stream is, a wilder value would spoil the predictions.
constexpr float kMaxEvidenceToPredict = 10;

// Columns beyond the first are named if they are away, or nearly as odd as it.
constexpr float kNearlyAsOdd = 0.8F;
// They hold an incident open if they have this share of the worst evidence.
constexpr float kShareToBlame = 0.5F;

// The scales are updated at most this many rows apart.
constexpr uint64_t kCommitRows = 8;

// A column's part in the row's oddness. For a Gaussian column, it grows about
// as the square of its deviation. One that has been away for a while no longer
// changes, and is given the pattern that goes with its evidence.
double Oddness(float evidence, float pattern, bool stale) {
  constexpr double kEvidencePerLogSquare = 3;
  double log_pattern = std::log1p(pattern);
  if (stale)
    log_pattern = std::max(log_pattern, evidence / kEvidencePerLogSquare);
  const double total = std::min(evidence + 2 * log_pattern, 600.0);
  return total > 0 ? std::expm1(total / kEvidencePerLogSquare) : 0;
}

}  // namespace

Detectors::Detectors(Index width)
    : columns_(width),
      relations_(width),
      excursions_(width),
      findings_(width) {}

Index Detectors::BytesFor(Index width, bool timed) {
  return PaddedWidth(width) *
         (ColumnDetectors::BytesPerColumn(timed) +
          RelationDetectors::BytesPerColumn() + Excursions::BytesPerColumn() +
          Index{Findings::kFields * sizeof(float)});
}

Thresholds Detectors::CurrentThresholds() const {
  const auto above_usual = [&](double deviations, double margin) {
    return static_cast<float>(history_.worst.mean() +
                              deviations * history_.worst.deviation() + margin);
  };
  return {.away = rows_ < kRowsBeforeExcursions
                      ? HUGE_VALF
                      : above_usual(kAwayDeviations, kAwayMargin),
          .back = above_usual(kBackDeviations, kBackMargin),
          .lasting = above_usual(kLastingDeviations, 0)};
}

RowEvidence Detectors::Measure(const double* row, const RowTime& time) {
  thresholds_ = CurrentThresholds();
  aftermath_ = {};
  if (time.after_silence) RenewExcursions();
  const bool any_job =
      columns_.Measure(row, time, thresholds_, excursions_, findings_);
  ChooseWitnesses(time);
  // A job also stirs columns in which it is too small to be recognised.
  const double distance = relations_.Measure(thresholds_, findings_);
  if (!any_job) history_.distance = distance;

  RowEvidence evidence = FollowExcursions(time);
  evidence.distance = std::min(history_.distance, distance);
  if (rows_ >= kRowsBeforeEvidence)
    history_.worst.Add(evidence.worst_fresh, kEvidenceFloor);
  return evidence;
}

// Dismisses the columns that are too new to be judged, and finds those that may
// predict the others.
void Detectors::ChooseWitnesses(const RowTime& time) {
  using enum Findings::Field;
  const float to_predict =
      std::min(kValuesToPredict, static_cast<float>(rows_) / 4);
  const float to_testify = std::min(kValuesToTestify, to_predict);
  const float wildest = std::min(thresholds_.away, kMaxEvidenceToPredict);
  const auto found = findings_.view();
  const float* counts = columns_.baselines().counts();
  const float* active = excursions_.active();
  ForEachColumn(width(), [=](Index j) {
    const float testifies = Flag(counts[j] >= to_testify);
    found[kCredibility][j] *= testifies;
    found[kEvidence][j] *= testifies;
    found[kDisplacement][j] *= testifies;
    found[kPredicts][j] = found[kPresent][j] * (1 - found[kInJob][j]) *
                          (1 - active[j]) * Flag(counts[j] >= to_predict) *
                          Flag(found[kEvidence][j] <= wildest);
  });
  ForEachColumnWhere(
      width(), [=](Index j) { return counts[j] <= 0; },
      [&](Index j) { excursions_.BeginHistory(j, time.elapsed); });
}

RowEvidence Detectors::FollowExcursions(const RowTime& time) {
  const Excursions::Outcome outcome = excursions_.Follow(
      thresholds_, time.elapsed, columns_.baselines().recents(), findings_);
  if (outcome.fell_silent) aftermath_.ending = Ending::kSilent;
  for (const Index j : outcome.left) {
    columns_.DropUncommitted(j);
    relations_.DropUncommitted(j);
  }
  for (const Index j : outcome.returned)
    columns_.Rejoin(j, relations_.PredictedChange(j));
  if (rewound_)
    excursions_.ForEachActive(
        [&](Index j) { findings_[Findings::kWeight][j] = 0; });
  return outcome.evidence;
}

Cause Detectors::CauseOf(Index column, double observed) const {
  const FaultKind kind = findings_.kind(column);
  Cause cause{.column = column, .observed = observed, .kind = kind};
  const bool has_size =
      kind != FaultKind::kStuck && kind != FaultKind::kMissedJob;
  // Of the ways in which a column is odd, the plainest is named.
  if (findings_[Findings::kFarOut][column] > 0 && has_size)
    cause.kind = FaultKind::kFarOut;
  const bool by_others =
      kind == FaultKind::kBrokenRelation || kind == FaultKind::kShift ||
      (has_size && relations_.surprise(column) > thresholds_.away);
  cause.expected = by_others
                       ? columns_.ValueAt(column, relations_.Predicted(column))
                       : columns_.Expected(column, cause.kind);
  return cause;
}

std::vector<Cause> Detectors::Explain(const double* row) const {
  const float* evidence = findings_[Findings::kEvidence];
  std::vector<std::pair<double, Index>> ranked;
  double total = 0;
  for (Index j = 0; j < width(); ++j) {
    const double oddness = Oddness(
        evidence[j], findings_[Findings::kPattern][j], excursions_[j].stale());
    total += oddness;
    if (oddness > 0) ranked.emplace_back(-oddness, j);
  }
  const Index count = std::min(kMaxCauses, std::ssize(ranked));
  std::partial_sort(ranked.begin(), ranked.begin() + count, ranked.end());
  ranked.resize(count);
  std::vector<Cause> causes;
  for (const auto& [negated, j] : ranked) {
    const float first = evidence[ranked[0].second];
    if (!causes.empty() &&
        evidence[j] < std::min(thresholds_.away, kNearlyAsOdd * first))
      continue;
    causes.push_back(CauseOf(j, row[j]));
    causes.back().share = -negated / total;
  }
  return causes;
}

void Detectors::Blame(std::span<const Cause> causes) {
  const float* evidence = findings_[Findings::kEvidence];
  float worst = 0;
  for (const Cause& cause : causes)
    worst = std::max(worst, evidence[cause.column]);
  for (const Cause& cause : causes) {
    if (evidence[cause.column] >= kShareToBlame * worst)
      excursions_.Blame(cause.column);
  }
}

void Detectors::Accept(Index column, const RowTime& time) {
  if (excursions_[column].blamed()) aftermath_.ending = Ending::kAccepted;
  columns_.Accept(column);
  relations_.Forget(column);
  excursions_.Restart(column, time.elapsed);
}

Aftermath Detectors::Learn(const RowTime& time, double accept_after_seconds) {
  columns_.Learn(findings_, excursions_);
  relations_.Learn(findings_);
  ForEachColumnWhere(
      width(),
      [levels = columns_.baselines().levels()](Index j) {
        return Baselines::IsOutgrown(levels[j]);
      },
      [&](Index j) { Accept(j, time); });
  excursions_.ForEachActive([&](Index j) {
    const Excursion& excursion = excursions_[j];
    if (excursion.blamed() && excursion.away()) aftermath_.away = true;
    if (excursion.IsNewNormal(time.elapsed, accept_after_seconds,
                              columns_.Steadiness(j))) {
      Accept(j, time);
    } else if (excursion.blamed()) {
      aftermath_.holds = true;
    }
  });
  // A young stream commits more often.
  ++rows_;
  if (rows_ %
          std::clamp<uint64_t>(std::bit_floor(rows_ / 16), 1, kCommitRows) ==
      0) {
    columns_.Commit();
    relations_.Commit();
  }
  return aftermath_;
}

ValueRange Detectors::RangeOf(Index column, FaultKind kind) const {
  const Baselines& baselines = columns_.baselines();
  if (kind == FaultKind::kBrokenRelation || kind == FaultKind::kShift ||
      kind == FaultKind::kStuck) {
    if (const auto range = relations_.PredictedRange(column);
        range && baselines.seeded(column))
      return {columns_.ValueAt(column, range->low),
              columns_.ValueAt(column, range->high)};
  }
  if (kind == FaultKind::kMissedJob && findings_.kind(column) != kind)
    kind = FaultKind::kFarOut;
  const Excursion& excursion = excursions_[column];
  return columns_.RangeOf(
      column, kind,
      excursion.active() ? excursion.anchor() : baselines.recents()[column]);
}

Scales Detectors::CurrentScales() const {
  Scales scales{.usual_worst = history_.worst.mean(),
                .worst_deviation = history_.worst.deviation()};
  scales.columns.reserve(width());
  for (Index j = 0; j < width(); ++j)
    scales.columns.push_back(columns_.ScalesOf(j));
  return scales;
}

void Detectors::Rewind() {
  for (Index j = 0; j < width(); ++j) {
    // Its baseline is that of a later normal than the first rows had.
    if (excursions_[j].restarted()) {
      columns_.Forget(j);
      relations_.Forget(j);
    }
    excursions_.End(j);
  }
  rewound_ = true;
  columns_.Rewind();
  relations_.Rewind();
}

void Detectors::ChangeColumns(const ColumnChange& change) {
  columns_.ChangeColumns(change);
  relations_.ChangeColumns(change);
  excursions_.ChangeColumns(change);
  findings_.ChangeColumns(change);
}

void Detectors::Save(const StateWriter& writer) const {
  columns_.Save(writer.Section("columns"));
  relations_.Save(writer.Section("relations"));
  excursions_.Save(writer.Section("excursions"));
  SaveRecords<History>({&history_, 1}, "history", writer);
  writer.WriteInteger("rows", rows_);
}

absl::Status Detectors::Load(const StateReader& reader) {
  RETURN_IF_ERROR(columns_.Load(reader.Section("columns")));
  RETURN_IF_ERROR(relations_.Load(reader.Section("relations")));
  RETURN_IF_ERROR(excursions_.Load(reader.Section("excursions")));
  RETURN_IF_ERROR(LoadRecords<History>(reader, "history", {&history_, 1}));
  ASSIGN_OR_RETURN(rows_, reader.ReadInteger("rows"));
  return absl::OkStatus();
}

}  // namespace sketchd::server
