#include "server/stream/stream_state.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/stream/config.h"

namespace sketchd::server {
namespace {

absl::Status Abandoned() { return absl::AbortedError("the stream was closed"); }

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

void StreamState::Adopt(const v1::StreamConfig& config, RowSchema schema,
                        ThreadPool& pool) {
  config_ = config;
  schema_ = std::move(schema);
  current_.reset();
  if (learner_ == nullptr) {
    learner_ = std::make_unique<Learner>(ToLearnerOptions(config));
    online_ = std::make_unique<OnlineScorer>(*learner_);
  } else if (schema_.width > learner_->options().sketch.width) {
    online_->Outdate();
    learner_->Widen(schema_.width, pool);
  }
}

absl::Status StreamState::Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder,
                                 v1::SurveyResponse& response) {
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!IsEmpty(request.rows())) {
    ASSIGN_OR_RETURN(Admitted admitted, Admit(request.rows(), decoder));
    if (!admitted.options.samples_columns() &&
        !admitted.options.fixes_scales()) {
      return absl::FailedPreconditionError(
          "only column sampling and standardized row projection have a use for "
          "a survey");
    }
    if (rows() > 0)
      return absl::FailedPreconditionError("a survey must come before ingest");
    Adopt(admitted.config, admitted.schema, ThreadPool::Inline());
    admitted.rows.ToRates(schema_, decoder.rates());
    learner_->Survey(admitted.rows.batch);
  }
  response.set_surveyed_rows(learner_ ? learner_->surveyed_rows() : 0);
  return absl::OkStatus();
}

absl::Status StreamState::Ingest(const v1::IngestRequest& request,
                                 RowsDecoder& decoder, ThreadPool& pool,
                                 const std::atomic<bool>& abandon,
                                 v1::IngestResponse& response) {
  RETURN_IF_ERROR(decoder.columns().Note(request.rows()));
  if (!request.validate_only()) {
    ASSIGN_OR_RETURN(
        const bool repeat,
        producers_.IsRepeat(request.producer_id(), request.sequence()));
    response.set_duplicate(repeat);
  }
  if (!response.duplicate()) {
    if (!IsEmpty(request.rows()))
      RETURN_IF_ERROR(Learn(request, decoder, pool, abandon, response));
    if (!request.validate_only())
      producers_.Record(request.producer_id(), request.sequence());
  }
  response.set_sequence(request.sequence());
  response.set_stream_rows(rows());
  return absl::OkStatus();
}

absl::Status StreamState::Learn(const v1::IngestRequest& request,
                                RowsDecoder& decoder, ThreadPool& pool,
                                const std::atomic<bool>& abandon,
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

  Adopt(admitted.config, admitted.schema, pool);
  admitted.rows.ToRates(schema_, rates_);
  if (config_.two_pass_only()) {
    for (Index i = 0; i < admitted.rows.batch.rows(); ++i) {
      if (abandon) return Abandoned();
      learner_->Learn(admitted.rows.batch.Slice(i, 1), pool);
    }
  } else {
    RETURN_IF_ERROR(JudgeAndLearn(
        admitted.rows, pool, abandon,
        request.return_scores() ? response.mutable_scores() : nullptr));
  }
  origins_.insert(origin_);
  missing_values_ += response.missing_values();
  for (const int64_t time : admitted.rows.unix_nanos) NoteTime(time);
  return absl::OkStatus();
}

absl::Status StreamState::JudgeAndLearn(const CheckedRows& rows,
                                        ThreadPool& pool,
                                        const std::atomic<bool>& abandon,
                                        RowScores* scores) {
  const uint64_t first_row = learner_->rows();
  const Index count = rows.batch.rows();
  std::vector<Verdict> verdicts(count);
  for (Index done = 0; done < count;) {
    if (abandon) return Abandoned();
    done += online_->Step(rows.batch.Slice(done, count - done),
                          std::span(verdicts).subspan(done), pool);
  }
  v1::RowScore unsent;
  for (Index i = 0; i < count; ++i) {
    unsent.Clear();
    v1::RowScore& score = scores != nullptr ? *scores->Add() : unsent;
    DescribeVerdict(verdicts[i], schema_, score);
    score.set_missing_values(rows.MissingIn(i));
    incidents_.Add(first_row + i,
                   rows.unix_nanos.empty() ? std::nullopt
                                           : std::optional(rows.unix_nanos[i]),
                   score, events_);
  }
  return absl::OkStatus();
}

absl::Status StreamState::ScoreOnline(const v1::Rows& rows,
                                      RowsDecoder& decoder, ThreadPool& pool,
                                      RowScores& scores) {
  if (IsEmpty(rows)) return decoder.columns().Note(rows);
  // Before its first rows, the stream answers as it would if these settled it.
  std::optional<StreamState> unstarted;
  if (learner_ == nullptr) {
    ASSIGN_OR_RETURN(const v1::StreamConfig config,
                     CompleteConfig(config_, rows.width(), rows.has_sparse()));
    unstarted.emplace(config, 0).Adopt(config, SchemaFor(config), pool);
  }
  StreamState& state = unstarted ? *unstarted : *this;
  const LearnerOptions& options = state.learner_->options();
  if (options.samples_columns()) return NoOnlineScores(options);
  if (state.rows() >= FirstModelRows(options)) {
    RETURN_IF_ERROR(CurrentModel(0, pool).Score(rows, decoder, pool, scores));
  } else {
    ASSIGN_OR_RETURN(const CheckedRows checked,
                     decoder.DecodeToRead(rows, state.schema_));
    for (Index i = 0; i < checked.batch.rows(); ++i) {
      v1::RowScore& score = *scores.Add();
      DescribeVerdict({.model_rows = state.rows()}, state.schema_, score);
      score.set_missing_values(checked.MissingIn(i));
    }
  }
  for (v1::RowScore& score : scores) score.set_rows_needed(state.RowsNeeded());
  return absl::OkStatus();
}

uint64_t StreamState::RowsNeeded() const {
  return config_.two_pass_only() ? 0 : online_->RowsNeeded();
}

PublishedModel StreamState::CurrentModel(uint64_t version, ThreadPool& pool) {
  if (current_ == nullptr) current_ = learner_->Snapshot(pool);
  return {current_, online_->monitor().calibration_alone(), version, schema_,
          learner_->options().alerts};
}

uint64_t StreamState::NextVersion() const {
  return models_.empty() ? 1 : models_.back()->info().version() + 1;
}

std::shared_ptr<const PublishedModel> StreamState::Keep(PublishedModel model) {
  *events_.emplace_back().mutable_model_frozen() = model.info();
  if (models_.size() >= config_.kept_models()) models_.erase(models_.begin());
  return models_.emplace_back(
      std::make_shared<PublishedModel>(std::move(model)));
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

absl::Status StreamState::CheckDisjoint(const StreamState& source) const {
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
  if (source.rows() == 0) return absl::OkStatus();
  v1::StreamConfig config = config_;
  if (learner_ == nullptr) {
    ASSIGN_OR_RETURN(config, CompleteConfigLike(config_, source.config_));
  }
  RETURN_IF_ERROR(CheckMergeable(config, source.config_));
  RETURN_IF_ERROR(CheckDisjoint(source));
  // A new learner accepts any merge, so a refusal leaves nothing half begun.
  Adopt(config, learner_ == nullptr ? source.schema_ : schema_, pool);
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
  StreamView view{
      .schema = schema_, .incidents = incidents_.Recent(), .models = models_};
  v1::Stream& summary = view.summary;
  *summary.mutable_config() = config_;
  summary.set_rows(rows());
  summary.set_missing_values(missing_values_);
  if (latest_unix_nanos_) summary.set_latest_unix_nanos(*latest_unix_nanos_);
  if (learner_ != nullptr) {
    summary.set_rows_needed(RowsNeeded());
    summary.set_online_rank(online_->rank());
    if (const auto threshold = online_->monitor().threshold())
      summary.set_threshold(*threshold);
    summary.set_surveyed_rows(learner_->surveyed_rows());
    summary.set_state_bytes(learner_->bytes() + online_->bytes());
  }
  return view;
}

}  // namespace sketchd::server
