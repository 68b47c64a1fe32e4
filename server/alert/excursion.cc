#include "server/alert/excursion.h"

#include <cmath>
#include <utility>

namespace sketchd::server {
namespace {

// An excursion ends after so many rows that are calm, or missing.
constexpr double kCalmRows = 5;
constexpr double kMissingRows = 30;
constexpr double kMaxRowsToBlame = 30;

// A column has jumped back if it was at least the first number of scales from
// where it had been, and is now within the second, and that share of the way.
constexpr double kJumpScales = 4;
constexpr double kReturnedScales = 3;
constexpr double kReturnedShare = 0.35;
constexpr double kRowsAfterReturn = 30;

// A column that has been as far out for k rows now has those rows in its
// history, so its evidence is at most kFirstCap - kCapSlope * log(k). Evidence
// that passes the peak by kNewPeak is news again.
constexpr double kFirstCap = 14;
constexpr double kCapSlope = 1.5;
constexpr double kNewPeak = 5;
// A vast excursion keeps a share of the evidence that it had above the cap.
constexpr double kShareOfPeak = 0.3;
constexpr double kMaxPeakAbove = 8;

// An excursion's first row is learnt, and its kth with this weight over k.
constexpr double kLaterWeight = 0.5;

// In a young stream, an excursion is accepted sooner than the setting asks.
constexpr double kMinRowsToAccept = 30;
constexpr double kMaxShareOfHistory = 1.2;

}  // namespace

// Its baseline has stood still meanwhile, and a load that drifts would keep it
// a little off for ever. So a column that jumps back and stays there is
// acquitted. It may only be a lull, so it takes longer to be learnt again.
void Excursion::FollowReturn(const Thresholds& thresholds,
                             const Reading& reading) {
  const double before = std::exchange(departure_, reading.departure);
  const bool jumps_back =
      blamed() && before >= kJumpScales &&
      departure_ <= std::min(kReturnedScales, kReturnedShare * before);
  const bool stays = rows_since_return_ < kCalmRows
                         ? departure_ <= kReturnedScales
                         : reading.unexplained <= thresholds.away;
  rows_since_return_ = jumps_back || (rows_since_return_ > 0 && stays)
                           ? rows_since_return_ + 1
                           : 0;
  if (rows_since_return_ == kCalmRows) Acquit();
}

void Excursion::Begin(double elapsed, double anchor, float evidence,
                      bool forgiven) {
  rows_ = 1;
  calm_rows_ = age_ = departure_ = rows_since_return_ = 0;
  began_ = elapsed;
  anchor_ = anchor;
  peak_ = evidence;
  forgiven_ = forgiven ? 1 : 0;
}

void Excursion::Add(const Thresholds& thresholds, const Reading& reading) {
  calm_rows_ = reading.displacement > thresholds.back ? 0 : calm_rows_ + 1;
  FollowReturn(thresholds, reading);
  if (calm_rows_ >= kCalmRows || rows_since_return_ >= kRowsAfterReturn)
    return End();
  ++rows_;
  ++age_;
  if (reading.evidence > peak_ + kNewPeak) {
    peak_ = reading.evidence;
    age_ = 0;
  }
}

bool Excursion::AddMissing() {
  calm_rows_ += active() ? kCalmRows / kMissingRows : 0;
  if (!active() || calm_rows_ < kCalmRows) return false;
  End();
  return true;
}

bool Excursion::IsNewNormal(double elapsed, double longest,
                            double steadiness) const {
  const double lasted = elapsed - began_;
  if (lasted <= 0) return false;
  return lasted >= longest ||
         (rows_ >= kMinRowsToAccept &&
          lasted >= kMaxShareOfHistory * steadiness * (began_ - born_));
}

float Excursion::Weight() const {
  if (forgiven_ > 0) return 0;
  return rows_ > 1 ? static_cast<float>(kLaterWeight / rows_) : 1;
}

float Excursion::MostEvidence(const Thresholds& thresholds) const {
  if (!stale()) return HUGE_VALF;
  const double first_cap =
      kFirstCap +
      kShareOfPeak * std::clamp(peak_ - kFirstCap, 0.0, kMaxPeakAbove);
  return std::max(static_cast<float>(first_cap - kCapSlope * std::log(age_)),
                  thresholds.lasting);
}

void Excursion::Blame() {
  if (active() && rows_ <= kMaxRowsToBlame) blamed_ = 1;
}

}  // namespace sketchd::server
