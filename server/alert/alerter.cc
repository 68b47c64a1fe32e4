#include "server/alert/alerter.h"

#include <algorithm>
#include <utility>

#include "client/common/status_macros.h"
#include "server/alert/decision.h"
#include "server/alert/monitor.h"

namespace sketchd::server {
namespace {

// The scores of a smaller model are too wild to calibrate on.
constexpr uint64_t kMinModelRows = 8;

// A frozen model's threshold gets a single draw, so it rests on many scores.
constexpr double kDistanceMemoryRows = 20'000;

// The scales are published every so many rows, from the second number on.
constexpr uint64_t kRowsPerScales = 16;
constexpr uint64_t kMinRowsToPassOn = 48;

}  // namespace

Alerter::Alerter(const AlertOptions& options)
    : options_(options),
      calibration_(options.false_alarm_rate,
                   {.memory_rows = kDistanceMemoryRows}) {}

Alerter::Alerter(const AlertOptions& options, const LearnerOptions& learning)
    : Alerter(options) {
  centered_ = learning.centered();
  FitMonitor(learning.sketch.width);
}

Alerter::Alerter(Alerter&& other) noexcept = default;
Alerter& Alerter::operator=(Alerter&& other) noexcept = default;
Alerter::~Alerter() = default;

void Alerter::FitMonitor(Index width) {
  if (!centered_ || width > Monitor::kMaxWidth) {
    monitor_.reset();
  } else if (!monitor_) {
    monitor_ = std::make_unique<Monitor>(options_, width);
  }
}

Index Alerter::MaxBytes(const LearnerOptions& learning) {
  const Index width = learning.sketch.width;
  const bool monitored = learning.centered() && width <= Monitor::kMaxWidth;
  return RecentRows::MaxBytes(width) +
         (monitored
              ? Monitor::MaxBytes(width) + width * Index{sizeof(ColumnScales)}
              : 0);
}

absl::StatusOr<std::vector<Verdict>> Alerter::JudgeAndLearn(
    const Observations& observations, OnlineLearner& learner,
    const WorkContext& work, IncidentLog::Listener on_change) {
  const Index count = observations.rows.rows();
  Batch batch{observations, learner.rows(), work, on_change,
              std::vector<Verdict>(count)};
  for (Index done = 0; done < count;) {
    RETURN_IF_ERROR(work.cancellation.Check());
    const uint64_t needed = RowsNeeded(learner.options(), learner.rows());
    batch.verdicts[done].model_rows = learner.rows();
    absl::Status judged;
    const Index taken =
        learner.Step(observations.rows.Slice(done, count - done), work.pool,
                     [&](const Model& model, const RowBatch& rows) {
                       judged = Judge(model, done, rows.rows(), batch);
                     });
    RETURN_IF_ERROR(judged);
    for (Index i = done; i < done + taken; ++i) {
      Verdict& verdict = batch.verdicts[i];
      if (!verdict.p_value) verdict.rows_needed = needed - (i - done);
      if (verdict.scores) continue;
      if (monitor_)
        monitor_->Add(observations.rows, i, observations.TimeOf(i), nullptr);
      Record(nullptr, i, batch);
    }
    done += taken;
  }
  if (learner.rows() / kRowsPerScales != batch.first_row / kRowsPerScales)
    RefreshScales();
  return std::move(batch.verdicts);
}

absl::Status Alerter::Judge(const Model& model, Index first, Index count,
                            Batch& batch) {
  const RowBatch rows = batch.observations.rows.Slice(first, count);
  const auto verdicts = std::span(batch.verdicts).subspan(first, count);
  RETURN_IF_ERROR(ScoreRows(model, options_, rows, batch.work, verdicts));
  for (Index i = 0; i < count; ++i) {
    RETURN_IF_ERROR(batch.work.cancellation.Check());
    const double distance = verdicts[i].scores->combined;
    Verdict* verdict = calibration_.current() ? &verdicts[i] : nullptr;
    const bool monitored =
        monitor_ &&
        monitor_->Add(rows, i, batch.observations.TimeOf(first + i), verdict);
    if (verdict != nullptr && !monitored)
      Decide(model, *calibration_.current(), options_, rows, i, *verdict);
    if (model.facts().rows >= kMinModelRows) calibration_.Record(distance);
    Record(&model, first + i, batch);
  }
  return absl::OkStatus();
}

void Alerter::Record(const Model* model, Index row, Batch& batch) {
  const Observations& observations = batch.observations;
  const Moment moment{batch.first_row + row, observations.TimeOf(row),
                      batch.work.unix_seconds};
  Verdict& verdict = batch.verdicts[row];
  if (!observations.missing_values.empty())
    verdict.missing_values = observations.missing_values[row];
  if (warm_start_)
    warm_start_->Add(observations.rows, row, moment.unix_nanos, options_,
                     verdict);
  incidents_.Add(moment, observations.column_names, verdict, batch.on_change);
  history_.Add(moment, verdict);
  evidence_.Add(moment, observations, row, verdict,
                [&](Index column, FaultKind kind) {
                  return RangeOf(model, column, kind);
                });
  if (warm_start_ && warm_start_->finished()) warm_start_.reset();
}

ValueRange Alerter::RangeOf(const Model* model, Index column,
                            FaultKind kind) const {
  if (warm_start_) {
    if (const auto range = warm_start_->RangeOf(column)) return *range;
  }
  if (monitor_) return monitor_->detectors().RangeOf(column, kind);
  return model != nullptr ? UsualRange(model->normalization(), column)
                          : ValueRange();
}

void Alerter::RefreshScales() {
  scales_ =
      monitor_ && monitor_->detectors().rows() >= kMinRowsToPassOn
          ? std::make_shared<Scales>(monitor_->detectors().CurrentScales())
          : nullptr;
}

uint64_t Alerter::RowsNeeded(const LearnerOptions& options,
                             uint64_t rows) const {
  const uint64_t first_recorded =
      std::max(FirstModelRows(options), kMinModelRows);
  return calibration_.scores_needed() + first_recorded -
         std::min(rows, first_recorded);
}

std::optional<double> Alerter::threshold() const {
  if (!calibration_.current())
    return warm_start_ ? std::optional(warm_start_->Threshold(options_))
                       : std::nullopt;
  return monitor_ && monitor_->threshold() ? monitor_->threshold()
                                           : calibration_.threshold();
}

void Alerter::SetOptions(const AlertOptions& options) {
  options_ = options;
  calibration_.SetRate(options.false_alarm_rate);
  if (monitor_) monitor_->SetOptions(options);
}

void Alerter::EndQuietenedIncident(std::span<const std::string> names,
                                   IncidentLog::Listener on_change) {
  const Incident* incident = incidents_.open();
  if (incident == nullptr || incident->peak_verdict.names.empty()) return;
  const Cause& worst = incident->peak_verdict.verdict.causes[0];
  const bool muted = std::any_of(
      options_.muted.begin(), options_.muted.end(),
      [&](Index j) { return names[j] == incident->peak_verdict.names[0]; });
  if (!muted &&
      std::abs(worst.observed - worst.expected) >= options_.min_deviation)
    return;
  incidents_.End(Ending::kQuietened, on_change);
  if (monitor_) monitor_->Reopen();
  if (warm_start_) warm_start_->Reopen();
}

void Alerter::ChangeColumns(const ColumnChange& change) {
  if (monitor_ && change.width <= Monitor::kMaxWidth)
    monitor_->ChangeColumns(change);
  FitMonitor(change.width);
  evidence_.ChangeColumns(change);
  RefreshScales();
}

void Alerter::Merge(const Alerter& other) {
  calibration_.Merge(other.calibration_);
  if (!monitor_ || monitor_->threshold() || !other.monitor_) return;
  // A copy would bring the other's options along.
  State state;
  other.monitor_->Save(StateWriter(state));
  auto adopted = std::make_unique<Monitor>(options_, monitor_->width());
  if (!adopted->Load(StateReader(state)).ok()) return;
  adopted->Acquit();
  monitor_ = std::move(adopted);
  RefreshScales();
}

Index Alerter::bytes() const {
  return calibration_.bytes() + evidence_.bytes() +
         (monitor_ ? monitor_->bytes() : 0);
}

void Alerter::Save(const StateWriter& writer) const {
  calibration_.Save(writer.Section("alone"));
  if (monitor_) monitor_->Save(writer.Section("detectors"));
  evidence_.recent_rows().Save(writer.Section("recent"));
}

absl::Status Alerter::Load(const StateReader& reader, Index width) {
  RETURN_IF_ERROR(calibration_.Load(reader.Section("alone")));
  // Format version 1 has neither of these.
  if (monitor_ && reader.HasSection("detectors"))
    RETURN_IF_ERROR(monitor_->Load(reader.Section("detectors")));
  if (reader.HasSection("recent"))
    RETURN_IF_ERROR(
        evidence_.recent_rows().Load(reader.Section("recent"), width));
  RefreshScales();
  return absl::OkStatus();
}

void Alerter::Restore(IncidentLog incidents, ScoreHistory history,
                      std::vector<Evidence> evidence) {
  incidents_ = std::move(incidents);
  history_ = std::move(history);
  for (Evidence& each : evidence) evidence_.Restore(std::move(each));
}

}  // namespace sketchd::server
