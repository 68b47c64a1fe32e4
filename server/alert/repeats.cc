#include "server/alert/repeats.h"

#include <algorithm>
#include <cmath>

#include "server/alert/column_loops.h"

namespace sketchd::server {
namespace {

// The counts are halved here, well before a float could count no further.
constexpr float kMaxChanges = 1e6;

// What it takes to be stuck.
constexpr float kMinStuckRun = 3;
constexpr float kMinSteps = 20;
constexpr float kMaxRepeatShare = 0.3F;
constexpr float kStuckPower = 5;

float CredibilityOf(float changes) {
  constexpr float kCredibleChanges = 4;
  return changes / (changes + kCredibleChanges);
}

}  // namespace

Repeats::Repeats(Index width) : lasts_(1, width), counts_(kFields, width) {}

Index Repeats::BytesPerColumn() {
  return Index{sizeof(double) + kFields * sizeof(float)};
}

void Repeats::Add(const double* values, const float* away, Findings& findings) {
  const auto counts = counts_.view();
  const auto found = findings.view();
  double* lasts = lasts_[0];
  ForEachColumn(found.width, [=](Index j) {
    const float present = found[Findings::kPresent][j];
    const double last = lasts[j];
    const double given = values[j];
    lasts[j] = double{present} > 0 ? given : last;
    const auto moved = static_cast<float>(given != last ? 1.0 : 0.0);

    const float run = counts[kRun][j];
    const float longest = counts[kLongest][j];
    const float changes = counts[kChanges][j];
    const float changed = present * (changes > 0 ? moved : 1);
    const float ended = changed * run;
    const bool in_fault = away[j] > 0;
    const float kept = changes > kMaxChanges ? 0.5F : 1;
    counts[kRun][j] = (1 - changed) * (run + present);
    counts[kLongest][j] =
        Most(longest, in_fault ? Least(ended, 2 * longest + 2) : ended);
    counts[kRepeats][j] =
        kept * counts[kRepeats][j] + (in_fault ? Least(ended, 1.0F) : ended);
    counts[kChanges][j] = kept * changes + changed;
    found[Findings::kCredibility][j] =
        present * CredibilityOf(counts[kChanges][j]);
  });
}

// The surprise is bounded both by how often the column repeats, and by the
// longest run that it has had.
void Repeats::FindStuck(Findings& findings) const {
  using enum Findings::Field;
  const auto counts = counts_.view();
  const auto found = findings.view();
  const auto steps = [=](Index j) {
    return counts[kChanges][j] + counts[kRepeats][j];
  };
  ForEachColumnWhere(
      found.width,
      [=](Index j) {
        const float run = counts[kRun][j];
        const float longest = counts[kLongest][j];
        return (steps(j) > kMinSteps ? run : 0) >
               Most(longest, kMinStuckRun - 1);
      },
      [&](Index j) {
        const float run = counts[kRun][j];
        const float repeats = counts[kRepeats][j];
        if (found[kPresent][j] == 0 || found[kStill][j] > found[kDiffers][j] ||
            repeats >= kMaxRepeatShare * steps(j))
          return;
        Findings::OfferLasting(
            found, j, FaultKind::kStuck,
            std::min(run * std::log((steps(j) + 1) / (repeats + 1)),
                     kStuckPower * std::log(run / (counts[kLongest][j] + 1))));
      });
}

float Repeats::Credibility(Index column) const {
  return CredibilityOf(counts_[kChanges][column]);
}

void Repeats::Forget(Index column) {
  lasts_.ClearColumn(column);
  counts_.ClearColumn(column);
}

void Repeats::EndRuns() { std::fill_n(counts_[kRun], counts_.width(), 0); }

void Repeats::ChangeColumns(const ColumnChange& change) {
  lasts_.ChangeColumns(change);
  counts_.ChangeColumns(change);
}

void Repeats::Save(const StateWriter& writer) const {
  lasts_.Save(writer, "lasts");
  counts_.Save(writer, "counts");
}

absl::Status Repeats::Load(const StateReader& reader) {
  RETURN_IF_ERROR(lasts_.Load(reader, "lasts"));
  return counts_.Load(reader, "counts");
}

}  // namespace sketchd::server
