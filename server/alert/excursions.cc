#include "server/alert/excursions.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"
#include "server/alert/records.h"

namespace sketchd::server {
namespace {

// An onset is a rise in unexplained evidence. It counts from the first number,
// and is at most the second.
constexpr float kOnsetFloor = 6;
constexpr float kMaxOnset = 6;

constexpr float kFrequencyMemoryRows = 1000;
// An excursion is forgiven below the first frequency, and a habit above the
// second.
constexpr float kCleanFrequency = 0.2F;
constexpr float kHabitFrequency = 2;

}  // namespace

Excursions::Excursions(Index width)
    : each_(width), state_(kFields, width), active_(1, width) {}

Index Excursions::BytesPerColumn() {
  return Index{sizeof(Excursion) + (kFields + 1) * sizeof(float)};
}

void Excursions::ForEachActive(absl::FunctionRef<void(Index)> visit) const {
  ForEachColumnWhere(
      active_.width(), [active = active()](Index j) { return active[j] > 0; },
      visit);
}

Excursions::Outcome Excursions::Follow(const Thresholds& thresholds,
                                       double elapsed, const double* recents,
                                       Findings& findings) {
  Outcome outcome{.evidence = {.breadth = FollowCalm(findings)}};
  const float* evidence = findings[Findings::kEvidence];
  const float* frequencies = state_[kFrequency];
  const float* flags = active();
  ForEachColumnWhere(
      findings.width(),
      [=, away = thresholds.away](Index j) {
        return flags[j] + Flag(evidence[j] > away) +
                   Flag(frequencies[j] > kHabitFrequency) >
               0;
      },
      [&](Index j) {
        FollowOne(j, thresholds, elapsed, recents[j], findings, outcome);
      });
  const double calm = MaxOverColumns(
      findings.width(), [=](Index j) { return (1 - flags[j]) * evidence[j]; });
  outcome.evidence.worst = std::max(outcome.evidence.worst, calm);
  outcome.evidence.worst_fresh = std::max(outcome.evidence.worst_fresh, calm);
  return outcome;
}

double Excursions::FollowCalm(Findings& findings) {
  using enum Findings::Field;
  const auto state = state_.view();
  const auto found = findings.view();
  const float onsets = SumOverColumns(found.width, [=](Index j) {
    const float present = found[kPresent][j];
    const float frequency = state[kFrequency][j];
    const float before = state[kLastUnexplained][j];
    const float now = found[kUnexplained][j];
    state[kFrequency][j] =
        frequency < 1e-3F ? 0
                          : frequency * (1 - present / kFrequencyMemoryRows);
    state[kLastUnexplained][j] = present > 0 ? now : before;
    found[kWeight][j] = present * (1 - found[kInJob][j]);
    found[kAllowance][j] = 1;
    return Most(
        0.0F, Least(now, kOnsetFloor + kMaxOnset) - Most(before, kOnsetFloor));
  });
  // One column alone gives no breadth.
  return std::sqrt(std::max(0.0F, onsets - kMaxOnset));
}

void Excursions::FollowOne(Index column, const Thresholds& thresholds,
                           double elapsed, double recent, Findings& findings,
                           Outcome& outcome) {
  using enum Findings::Field;
  Excursion& excursion = each_[column];
  float& frequency = state_[kFrequency][column];
  float& evidence = findings[kEvidence][column];
  if (findings[kPresent][column] == 0) {
    const bool blamed = excursion.blamed();
    if (excursion.AddMissing() && blamed) outcome.fell_silent = true;
  } else if (excursion.active()) {
    excursion.Add(thresholds, {.evidence = evidence,
                               .displacement = findings[kDisplacement][column],
                               .unexplained = findings[kUnexplained][column],
                               .departure = findings[kDeparture][column]});
    if (!excursion.active()) outcome.returned.push_back(column);
  } else if (evidence > thresholds.away) {
    excursion.Begin(elapsed, recent, evidence, frequency < kCleanFrequency);
    if (++frequency <= kHabitFrequency) outcome.left.push_back(column);
  }
  active_[0][column] = Flag(excursion.active());
  if (frequency > kHabitFrequency)
    findings[kAllowance][column] =
        std::exp(std::min(frequency - kHabitFrequency, 20.0F));
  if (!excursion.active()) return;

  findings[kWeight][column] *= excursion.Weight();
  evidence = std::min(evidence, excursion.MostEvidence(thresholds));
  RowEvidence& row = outcome.evidence;
  row.worst = std::max<double>(row.worst, evidence);
  if (!excursion.stale())
    row.worst_fresh = std::max<double>(row.worst_fresh, evidence);
}

void Excursions::AcquitAll() {
  ForEachActive([&](Index j) { each_[j].Acquit(); });
}

void Excursions::RenewAll() {
  ForEachActive([&](Index j) { each_[j].Renew(); });
}

void Excursions::End(Index column) {
  each_[column].End();
  active_[0][column] = state_[kFrequency][column] = 0;
}

void Excursions::Restart(Index column, double elapsed) {
  End(column);
  each_[column].Restart(elapsed);
}

void Excursions::ChangeColumns(const ColumnChange& change) {
  Rearrange(change, each_);
  state_.ChangeColumns(change);
  active_.ChangeColumns(change);
}

void Excursions::Save(const StateWriter& writer) const {
  SaveRecords<Excursion>(each_, "each", writer);
  state_.Save(writer, "habits");
}

absl::Status Excursions::Load(const StateReader& reader) {
  RETURN_IF_ERROR(LoadRecords<Excursion>(reader, "each", each_));
  std::transform(each_.begin(), each_.end(), active_[0],
                 [](const Excursion& each) { return Flag(each.active()); });
  return state_.Load(reader, "habits");
}

}  // namespace sketchd::server
