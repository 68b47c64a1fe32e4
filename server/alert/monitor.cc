#include "server/alert/monitor.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/common/status_macros.h"
#include "server/alert/decision.h"
#include "server/alert/records.h"

namespace sketchd::server {
namespace {

constexpr double kCalibrationMemoryRows = 30'000;
constexpr double kLaterInRunWeight = 0.25;
constexpr double kFaultScales = 5.4;
constexpr double kFaultMemoryRows = 1800;

// The scores' unit is known beforehand, and so is how short a tail they can
// have. A young stream has not yet shown its own, and is given a longer one.
constexpr double kMinTailScale = 0.029;
constexpr double kYoungRows = 4000;
// But a gross fault must show however young it is. The limit on that widening
// grows as the fourth root of the width, from the first to the second.
constexpr double kMinYoungWidening = 7;
constexpr double kMaxYoungWidening = 22;

// The more columns there are, the more kinds of rare but harmless event are
// still to be seen.
constexpr double kHeaviness = 0.07;
constexpr double kHeavinessPerLogWidth = 0.078;

// Among many columns, some always wander off for good. So a flag that may well
// be chance holds no incident open, unless another follows soon.
constexpr double kClearShareOfRate = 0.1;
constexpr double kRowsToConfirm = 6;

TailPrior TailFor(Index width) {
  const double log_width = std::log(std::max<Index>(width, 1));
  return {kMinTailScale, kHeaviness + kHeavinessPerLogWidth * log_width};
}

double WideningFor(Index width) {
  return std::min(kMaxYoungWidening, kMinYoungWidening * std::pow(width, 0.25));
}

}  // namespace

Monitor::Monitor(const AlertOptions& options, Index width)
    : options_(options),
      detectors_(width),
      calibration_(options.false_alarm_rate,
                   {.memory_rows = kCalibrationMemoryRows,
                    .tail = TailFor(width),
                    .young_rows = kYoungRows,
                    .max_widening = WideningFor(width),
                    .later_in_run_weight = kLaterInRunWeight,
                    .fault_scales = kFaultScales,
                    .fault_memory_rows = kFaultMemoryRows}),
      row_(1, width, NAN) {}

Index Monitor::MaxBytes(Index width) {
  constexpr Index kCalibrationBytes = 16 << 10;
  return Detectors::BytesFor(width, /*timed=*/true) +
         PaddedWidth(width) * Index{sizeof(double)} + kCalibrationBytes;
}

bool Monitor::Add(const RowBatch& rows, Index row,
                  std::optional<int64_t> unix_nanos, Verdict* verdict) {
  double* values = row_[0];
  if (rows.sparse()) std::fill_n(values, width(), 0);
  rows.VisitRow(row, [&](const auto& view) { view.WriteTo(values); });
  for (const Index column : options_.muted) values[column] = NAN;
  const RowTime time = records_.clock.Advance(unix_nanos);
  const Ending ending = EndHold(time);
  const RowEvidence evidence = detectors_.Measure(values, time);

  const bool judges = verdict != nullptr && calibration_.current();
  if (detectors_.rows() >= Detectors::kRowsBeforeEvidence) {
    const RowScorer::Score score = records_.scorer.Add(evidence);
    if (judges) Decide(score.all, *verdict);
    calibration_.Record(score.fresh);
    records_.recently_flagged = std::max(0.0, records_.recently_flagged - 1);
  }

  Aftermath aftermath = detectors_.Learn(time, options_.accept_after_seconds);
  // An incident that does not recover includes this row, and ends at the next.
  if (!aftermath.holds) ending_ = aftermath.ending;
  aftermath.holds = aftermath.holds || ending_ != Ending::kNone;
  if (records_.holding == 0) records_.held_since = time.elapsed;
  records_.holding = aftermath.holds ? 1 : 0;
  aftermath.ending = ending;
  if (verdict != nullptr) verdict->aftermath = aftermath;
  return judges;
}

Ending Monitor::EndHold(const RowTime& time) {
  Ending ending = std::exchange(ending_, Ending::kNone);
  if (time.after_silence) {
    ending = Ending::kSilent;
  } else if (records_.holding > 0 && time.elapsed - records_.held_since >
                                         options_.accept_after_seconds) {
    ending = Ending::kAccepted;
  }
  if (ending != Ending::kNone) Acquit();
  return ending;
}

void Monitor::Acquit() {
  detectors_.AcquitAll();
  records_.holding = 0;
}

void Monitor::Reopen() {
  Acquit();
  ending_ = Ending::kNone;
  detectors_.RenewExcursions();
}

void Monitor::Decide(double score, Verdict& verdict) {
  verdict.scores->combined = score;
  verdict.p_value = calibration_.current()->PValue(score);
  verdict.threshold = calibration_.threshold();
  if (*verdict.p_value > options_.false_alarm_rate) return;
  verdict.causes = detectors_.Explain(row_[0]);
  DropSmallCauses(options_, verdict.causes);
  if (!verdict.flagged()) return;
  if (records_.holding > 0 || records_.recently_flagged > 0 ||
      *verdict.p_value <= kClearShareOfRate * options_.false_alarm_rate)
    detectors_.Blame(verdict.causes);
  records_.recently_flagged = kRowsToConfirm;
}

std::optional<double> Monitor::threshold() const {
  return calibration_.current() ? std::optional(calibration_.threshold())
                                : std::nullopt;
}

void Monitor::Rewind() {
  detectors_.Rewind();
  records_.scorer.ForgetRecent();
  records_.holding = records_.recently_flagged = 0;
  ending_ = Ending::kNone;
}

void Monitor::SetOptions(const AlertOptions& options) {
  options_ = options;
  calibration_.SetRate(options.false_alarm_rate);
  for (const Index column : options.muted) detectors_.EndExcursion(column);
}

void Monitor::ChangeColumns(const ColumnChange& change) {
  detectors_.ChangeColumns(change);
  calibration_.SetTail(TailFor(change.width), WideningFor(change.width));
  row_.ChangeColumns(change);
}

void Monitor::Save(const StateWriter& writer) const {
  detectors_.Save(writer);
  calibration_.Save(writer.Section("calibration"));
  SaveRecords<Records>({&records_, 1}, "records", writer);
  writer.WriteInteger("ending", static_cast<uint64_t>(ending_));
}

absl::Status Monitor::Load(const StateReader& reader) {
  RETURN_IF_ERROR(detectors_.Load(reader));
  RETURN_IF_ERROR(calibration_.Load(reader.Section("calibration")));
  ASSIGN_OR_RETURN(
      const uint64_t ending,
      reader.ReadInteger("ending", static_cast<uint64_t>(Ending::kSilent)));
  ending_ = static_cast<Ending>(ending);
  return LoadRecords<Records>(reader, "records", {&records_, 1});
}

}  // namespace sketchd::server
