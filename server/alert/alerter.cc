#include "server/alert/alerter.h"

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "server/alert/decision.h"

namespace sketchd::server {

std::optional<double> FrozenJudge::threshold() const {
  if (!calibration_) return std::nullopt;
  return calibration_->Threshold(options_.false_alarm_rate);
}

absl::StatusOr<std::vector<Verdict>> FrozenJudge::Judge(
    const Model& model, const RowBatch& rows, const WorkContext& work) const {
  std::vector<Scores> scores(rows.rows());
  RETURN_IF_ERROR(model.Score(rows, scores, work));
  std::vector<Verdict> verdicts(rows.rows());
  for (Index i = 0; i < rows.rows(); ++i) {
    verdicts[i] = {.scores = scores[i], .model_rows = model.facts().rows};
    if (!calibration_) continue;
    RETURN_IF_ERROR(work.cancellation.Check());
    Decide(model, *calibration_, options_, rows, i, {}, verdicts[i]);
  }
  return verdicts;
}

void FrozenJudge::Save(const StateWriter& writer) const {
  if (calibration_) calibration_->Save(writer.Section("calibration"));
}

absl::StatusOr<FrozenJudge> FrozenJudge::Load(const StateReader& reader,
                                              const AlertOptions& options) {
  if (!reader.HasSection("calibration")) return FrozenJudge(options);
  ASSIGN_OR_RETURN(Calibration calibration,
                   Calibration::Load(reader.Section("calibration")));
  return FrozenJudge(options, std::move(calibration));
}

absl::Status Calibrator::Add(const Model& model, const RowBatch& rows,
                             const WorkContext& work) {
  std::vector<Scores> scores(rows.rows());
  RETURN_IF_ERROR(model.Score(rows, scores, work));
  for (const Scores& row : scores) digest_.AddInOrder(row.combined);
  return absl::OkStatus();
}

absl::StatusOr<FrozenJudge> Calibrator::Finish(
    const AlertOptions& options) const {
  ScoreDigest normal = digest_;
  normal.DropDetachedTop();
  if (auto calibration = normal.Fit(options.false_alarm_rate))
    return FrozenJudge(options, std::move(calibration));
  return absl::FailedPreconditionError(
      absl::StrCat("calibration takes at least ", ScoreDigest::kMinScores,
                   " rows, and there were ", normal.count()));
}

absl::StatusOr<std::vector<Verdict>> Alerter::JudgeAndLearn(
    const Observations& observations, OnlineLearner& learner,
    const WorkContext& work, IncidentListener on_change) {
  const uint64_t first_row = learner.rows();
  const Index count = observations.rows.rows();
  std::vector<Verdict> verdicts(count);
  for (Index done = 0; done < count;) {
    RETURN_IF_ERROR(work.cancellation.Check());
    const uint64_t needed = RowsNeeded(learner.options(), learner.rows());
    const std::span<Verdict> rest = std::span(verdicts).subspan(done);
    rest[0].model_rows = learner.rows();
    absl::Status judged;
    const Index taken =
        learner.Step(observations.rows.Slice(done, count - done), work.pool,
                     [&](const Model& model, const RowBatch& rows) {
                       judged = monitor_.Judge(model, rows, rest, work);
                     });
    RETURN_IF_ERROR(judged);
    for (Index i = 0; i < taken && !rest[i].p_value; ++i)
      rest[i].rows_needed = needed - i;
    done += taken;
  }
  for (Index i = 0; i < count; ++i) {
    Moment moment{first_row + i};
    if (!observations.unix_nanos.empty())
      moment.unix_nanos = observations.unix_nanos[i];
    if (!observations.missing_values.empty())
      verdicts[i].missing_values = observations.missing_values[i];
    if (incidents_.Add(moment, observations.column_names, verdicts[i]))
      on_change(incidents_.latest());
    history_.Add(moment, verdicts[i]);
  }
  return verdicts;
}

void Alerter::Restore(IncidentLog incidents, ScoreHistory history) {
  incidents_ = std::move(incidents);
  history_ = std::move(history);
}

}  // namespace sketchd::server
