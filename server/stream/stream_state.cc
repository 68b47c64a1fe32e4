#include "server/stream/stream_state.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/stream/config.h"
#include "server/stream/merge_rules.h"

namespace sketchd::server {
namespace {

// The recent scores, incidents and calibrations of a stream that has rows.
constexpr uint64_t kRecordsBytes = 160 << 10;
constexpr uint64_t kEmptyStreamBytes = 4 << 10;

uint64_t RowsNeeded(const v1::StreamConfig& config,
                    const OnlineScorer* scorer) {
  if (config.two_pass_only()) return 0;
  if (scorer != nullptr) return scorer->RowsNeeded();
  const LearnerOptions options = ToLearnerOptions(config);
  return Monitor(options.alerts).RowsNeeded(0, FirstModelRows(options));
}

absl::Status NoOnlineScores(const LearnerOptions& options) {
  return absl::FailedPreconditionError(
      options.samples_columns()
          ? "column sampling has no online scores, because its columns are "
            "drawn from rows that "
            "come later; freeze it and score in two passes, or use another "
            "sketch"
          : "it was created as two-pass only, so it does not score the rows "
            "that it ingests");
}

}  // namespace

absl::StatusOr<std::unique_ptr<StreamState>> StreamState::Create(
    const v1::StreamConfig& config, uint64_t origin, Reservation memory) {
  RETURN_IF_ERROR(CheckConfig(config));
  std::unique_ptr<StreamState> state(
      new StreamState(config, origin, std::move(memory)));
  // Sparse rows lead to the defaults that need the least memory.
  const auto least = CompleteConfig(config, 0, /*sparse=*/true);
  RETURN_IF_ERROR(state->memory_.Ensure(
      least.ok() ? state->BytesUnder(*least, {}) : kEmptyStreamBytes));
  return state;
}

uint64_t StreamState::ModelBytes() const {
  uint64_t bytes = 0;
  for (const auto& model : models_) {
    bytes += model->model().bytes() + kEmptyStreamBytes;
    if (model->schema().names != schema_.names)
      bytes += model->schema().bytes();
  }
  return bytes;
}

uint64_t StreamState::BytesUnder(const v1::StreamConfig& config,
                                 const RowSchema& schema) const {
  return static_cast<uint64_t>(EstimateLearnerBytes(ToLearnerOptions(config))) +
         kRecordsBytes + schema.bytes() + SenderBytes() + ModelBytes();
}

uint64_t StreamState::SavedBytes() const {
  if (learner_ == nullptr)
    return kEmptyStreamBytes + SenderBytes() + backlog_.bytes();
  return learner_->bytes() - SpareBytes() + online_->bytes() + kRecordsBytes +
         schema_.bytes() + SenderBytes() + backlog_.bytes();
}

absl::StatusOr<StreamState::Admitted> StreamState::Admit(
    const v1::Rows& rows, RowsDecoder& decoder) const {
  Admitted admitted{.config = config_, .schema = schema_};
  if (learner_ == nullptr) {
    ASSIGN_OR_RETURN(admitted.config,
                     CompleteConfig(config_, rows.width(), rows.has_sparse()));
    admitted.schema = SchemaFor(admitted.config);
  }
  ASSIGN_OR_RETURN(
      admitted.schema,
      decoder.columns().Extend(admitted.schema, /*fresh=*/learner_ == nullptr));
  if (admitted.schema.width > admitted.config.width()) {
    if (!learner_->options().can_widen()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "it has no column ", Quoted(admitted.schema.names->all().back()),
          ", and row projection and column sampling cannot gain columns"));
    }
    admitted.config.set_width(admitted.schema.width);
    RETURN_IF_ERROR(
        CompleteConfig(admitted.config, 0, /*sparse=*/false).status());
  }
  admitted.options = ToLearnerOptions(admitted.config);
  if (!admitted.schema.counters->empty() && !admitted.options.centered()) {
    return absl::InvalidArgumentError(
        "counters cannot be turned into rates under preprocessing none");
  }
  ASSIGN_OR_RETURN(admitted.rows, decoder.Decode(rows, admitted.schema));
  return admitted;
}

absl::Status StreamState::Adopt(const v1::StreamConfig& config,
                                RowSchema schema, ThreadPool& pool) {
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(config, schema)));
  config_ = config;
  schema_ = std::move(schema);
  // Frozen models may now be alone in holding the old names.
  memory_.Settle(std::max(memory_.bytes(), BytesUnder(config_, schema_)));
  current_.reset();
  if (learner_ == nullptr) {
    learner_ = std::make_unique<Learner>(ToLearnerOptions(config));
    online_ = std::make_unique<OnlineScorer>(*learner_);
  } else if (schema_.width > learner_->options().sketch.width) {
    online_->ChangeColumns(
        ColumnChange::Widening(learner_->options().sketch.width, schema_.width),
        pool);
  }
  return absl::OkStatus();
}

absl::Status StreamState::Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder,
                                 v1::SurveyResponse& response) {
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!IsEmpty(request.rows())) {
    ASSIGN_OR_RETURN(Admitted admitted, Admit(request.rows(), decoder));
    if (!admitted.options.takes_survey()) {
      return absl::FailedPreconditionError(
          "only column sampling and standardized row projection have a use for "
          "a survey");
    }
    if (rows() > 0)
      return absl::FailedPreconditionError("a survey must come before ingest");
    RETURN_IF_ERROR(
        Adopt(admitted.config, admitted.schema, ThreadPool::Inline()));
    admitted.rows.ToRates(schema_, decoder.rates());
    learner_->Survey(admitted.rows.batch);
  }
  response.set_surveyed_rows(learner_ ? learner_->surveyed_rows() : 0);
  return absl::OkStatus();
}

absl::Status StreamState::Ingest(const v1::IngestRequest& request,
                                 RowsDecoder& decoder, const Turn& turn,
                                 v1::IngestResponse& response) {
  RETURN_IF_ERROR(CheckTakesRows());
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!request.validate_only()) {
    ASSIGN_OR_RETURN(const bool repeat, producers_.IsRepeat(request));
    response.set_duplicate(repeat);
    if (const uint64_t more = producers_.BytesToAdd(request); more > 0)
      RETURN_IF_ERROR(memory_.Ensure(
          more + (learner_ ? BytesUnder(config_, schema_) : SavedBytes())));
  }
  if (!response.duplicate()) {
    if (!IsEmpty(request.rows()))
      RETURN_IF_ERROR(Learn(request, decoder, turn, response));
    if (!request.validate_only()) producers_.Record(request, turn.unix_seconds);
  }
  response.set_sequence(request.sequence());
  response.set_stream_rows(rows());
  return absl::OkStatus();
}

absl::Status StreamState::Learn(const v1::IngestRequest& request,
                                RowsDecoder& decoder, const Turn& turn,
                                v1::IngestResponse& response) {
  ASSIGN_OR_RETURN(Admitted admitted, Admit(request.rows(), decoder));
  if (request.return_scores() && admitted.config.two_pass_only())
    return NoOnlineScores(admitted.options);
  if (admitted.options.samples_columns() &&
      (!learner_ || learner_->surveyed_rows() == 0)) {
    return absl::FailedPreconditionError(
        "column sampling must see the rows once to draw its columns; survey "
        "the stream first");
  }
  response.set_missing_values(admitted.rows.TotalMissing());
  if (request.validate_only()) return absl::OkStatus();

  RETURN_IF_ERROR(Adopt(admitted.config, admitted.schema, turn.pool));
  admitted.rows.ToRates(schema_, rates_);
  if (config_.two_pass_only()) {
    for (Index i = 0; i < admitted.rows.batch.rows(); ++i) {
      RETURN_IF_ERROR(turn.CheckWanted());
      learner_->Learn(admitted.rows.batch.Slice(i, 1), turn.pool);
    }
  } else {
    RETURN_IF_ERROR(JudgeAndLearn(
        admitted.rows, turn,
        request.return_scores() ? response.mutable_scores() : nullptr));
  }
  origins_.insert(origin_);
  updated_unix_seconds_ = turn.unix_seconds;
  missing_values_ += response.missing_values();
  for (const int64_t time : admitted.rows.unix_nanos) NoteTime(time);
  return absl::OkStatus();
}

absl::Status StreamState::JudgeAndLearn(const CheckedRows& rows,
                                        const Turn& turn, RowScores* scores) {
  const uint64_t first_row = learner_->rows();
  const Index count = rows.batch.rows();
  std::vector<Verdict> verdicts(count);
  for (Index done = 0; done < count;) {
    RETURN_IF_ERROR(turn.CheckWanted());
    done += online_->Step(rows.batch.Slice(done, count - done),
                          std::span(verdicts).subspan(done), turn.pool);
  }
  v1::RowScore unsent;
  for (Index i = 0; i < count; ++i) {
    unsent.Clear();
    v1::RowScore& score = scores != nullptr ? *scores->Add() : unsent;
    DescribeVerdict(verdicts[i], schema_, score);
    score.set_missing_values(rows.MissingIn(i));
    std::optional<int64_t> time;
    if (!rows.unix_nanos.empty()) time = rows.unix_nanos[i];
    incidents_.Add(first_row + i, time, score, events_);
    history_.Add(first_row + i, time, score);
  }
  return absl::OkStatus();
}

absl::Status StreamState::ScoreOnline(const v1::Rows& rows,
                                      RowsDecoder& decoder, const Turn& turn,
                                      RowScores& scores) {
  if (IsEmpty(rows)) return decoder.columns().Note(rows);
  // Before its first rows, the stream answers as it would if these settled it.
  ASSIGN_OR_RETURN(const v1::StreamConfig config,
                   CompleteConfig(config_, rows.width(), rows.has_sparse()));
  const LearnerOptions options = ToLearnerOptions(config);
  if (options.samples_columns()) return NoOnlineScores(options);
  if (this->rows() >= FirstModelRows(options)) {
    RETURN_IF_ERROR(
        CurrentModel(0, turn.pool).Score(rows, decoder, turn, scores));
  } else {
    const RowSchema schema = learner_ ? schema_ : SchemaFor(config);
    ASSIGN_OR_RETURN(const CheckedRows checked,
                     decoder.DecodeToRead(rows, schema));
    for (Index i = 0; i < checked.batch.rows(); ++i) {
      v1::RowScore& score = *scores.Add();
      DescribeVerdict({.model_rows = this->rows()}, schema, score);
      score.set_missing_values(checked.MissingIn(i));
    }
  }
  const uint64_t needed = RowsNeeded(config, online_.get());
  for (v1::RowScore& score : scores) score.set_rows_needed(needed);
  return absl::OkStatus();
}

PublishedModel StreamState::CurrentModel(uint64_t version, ThreadPool& pool) {
  if (current_ == nullptr) current_ = learner_->Snapshot(pool);
  return {current_, online_->monitor().calibration_alone(), version, schema_,
          learner_->options().alerts};
}

uint64_t StreamState::NextVersion() const {
  return models_.empty() ? 1 : models_.back()->info().version() + 1;
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Keep(
    PublishedModel model) {
  // The stream's share has room to make a model, but not to keep one more.
  const uint64_t freed =
      models_.size() < config_.kept_models()
          ? 0
          : models_.front()->model().bytes() + kEmptyStreamBytes;
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(config_, schema_) +
                                 model.model().bytes() + kEmptyStreamBytes -
                                 freed));
  *events_.emplace_back().mutable_model_frozen() = model.info();
  if (models_.size() >= config_.kept_models()) models_.erase(models_.begin());
  models_.push_back(std::make_shared<PublishedModel>(std::move(model)));
  memory_.Settle(BytesUnder(config_, schema_));
  return models_.back();
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Freeze(
    ThreadPool& pool) {
  if (rows() == 0)
    return absl::FailedPreconditionError(
        "it has no rows to freeze; push some first");
  return Keep(CurrentModel(NextVersion(), pool));
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Calibrate(
    const PublishedModel& model, ScoreDigest digest) {
  digest.DropDetachedTop();
  std::optional<Calibration> calibration =
      digest.Fit(config_.false_alarm_rate());
  if (!calibration) {
    return absl::FailedPreconditionError(
        absl::StrCat("calibration takes at least ", ScoreDigest::kFewestScores,
                     " rows, and there were ", digest.count()));
  }
  return Keep(model.Recalibrated(*std::move(calibration), NextVersion()));
}

absl::Status StreamState::CheckCanAdd(const StreamState& source) const {
  const RowSchema& other = source.schema_;
  if (schema_.names != nullptr && other.names != nullptr &&
      schema_.names->all() != other.names->all()) {
    return absl::FailedPreconditionError(
        "the two sketches do not have the same column names in the same order");
  }
  if (learner_ != nullptr && *schema_.counters != *other.counters) {
    return absl::FailedPreconditionError(
        "the two sketches do not take the same columns for counters");
  }
  if (std::any_of(source.origins_.begin(), source.origins_.end(),
                  [&](uint64_t origin) { return origins_.contains(origin); })) {
    return absl::FailedPreconditionError(
        "it already holds rows of the other sketch, which would count twice; "
        "merge the latest "
        "state of every shard into a new stream instead");
  }
  return absl::OkStatus();
}

absl::Status StreamState::Merge(StreamState& source, ThreadPool& pool) {
  RETURN_IF_ERROR(CheckTakesRows());
  if (source.rows() == 0) return absl::OkStatus();
  v1::StreamConfig config = config_;
  if (learner_ == nullptr) {
    ASSIGN_OR_RETURN(config, CompleteConfigLike(config_, source.config_));
  }
  RETURN_IF_ERROR(CheckMergeable(config, source.config_));
  RETURN_IF_ERROR(CheckCanAdd(source));
  RETURN_IF_ERROR(memory_.Ensure(
      BytesUnder(config, schema_.names ? schema_ : source.schema_) +
      kBytesPerOrigin * source.origins_.size()));
  // A new learner accepts any merge, so a refusal leaves nothing half begun.
  RETURN_IF_ERROR(
      Adopt(config, learner_ == nullptr ? source.schema_ : schema_, pool));
  RETURN_IF_ERROR(learner_->Merge(*source.learner_, pool));
  online_->Outdate();
  online_->monitor().Merge(source.online_->monitor());
  if (schema_.names == nullptr) schema_.names = source.schema_.names;
  origins_.merge(source.origins_);
  missing_values_ += source.missing_values_;
  if (source.latest_unix_nanos_) NoteTime(*source.latest_unix_nanos_);
  return absl::OkStatus();
}

void StreamState::NoteTime(int64_t unix_nanos) {
  latest_unix_nanos_ =
      std::max(unix_nanos, latest_unix_nanos_.value_or(unix_nanos));
}

StreamView StreamState::View() const {
  StreamView view{.schema = schema_,
                  .incidents = incidents_.Recent(),
                  .scores = history_,
                  .models = models_};
  v1::Stream& summary = view.summary;
  *summary.mutable_config() = config_;
  summary.set_rows(rows());
  summary.set_lineage(lineage_);
  summary.set_updated_unix_seconds(updated_unix_seconds_);
  if (gatherer_) {
    view.gathering = gatherer_->front();
    summary.set_waiting_rows(gatherer_->waiting_rows());
  }
  summary.set_missing_values(missing_values_);
  if (latest_unix_nanos_) summary.set_latest_unix_nanos(*latest_unix_nanos_);
  if (learner_ == nullptr) {
    const auto narrowest = CompleteConfig(config_, 1, /*sparse=*/true);
    if (narrowest.ok())
      summary.set_rows_needed(RowsNeeded(*narrowest, nullptr));
  } else {
    summary.set_rows_needed(RowsNeeded(config_, online_.get()));
    summary.set_online_rank(online_->rank());
    summary.mutable_online_spectrum()->Add(online_->shares().begin(),
                                           online_->shares().end());
    if (const auto threshold = online_->monitor().threshold())
      summary.set_threshold(*threshold);
    summary.set_surveyed_rows(learner_->surveyed_rows());
    summary.set_state_bytes(learner_->bytes() + online_->bytes());
  }
  return view;
}

}  // namespace sketchd::server
