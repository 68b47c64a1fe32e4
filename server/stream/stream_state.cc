#include "server/stream/stream_state.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "server/stream/config.h"

namespace sketchd::server {
namespace {

absl::Status CheckScoresOnline(const LearnerOptions& options) {
  if (!options.samples_columns()) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "column sampling has no online scores, because its columns are drawn "
      "from rows that "
      "come later; freeze it and score in two passes, or use another sketch");
}

}  // namespace

absl::StatusOr<StreamState::Admitted> StreamState::Admit(
    const v1::Rows& rows, RowsDecoder& decoder) const {
  Admitted admitted{config_};
  if (learner_ == nullptr) {
    ASSIGN_OR_RETURN(admitted.config,
                     CompleteConfig(config_, rows.width(), rows.has_sparse()));
  }
  admitted.options = ToLearnerOptions(admitted.config);
  const SketchSpec& spec = admitted.options.sketch;
  ASSIGN_OR_RETURN(admitted.rows,
                   decoder.Decode(rows, {spec.width, spec.precision, names_}));
  return admitted;
}

void StreamState::Start(const v1::StreamConfig& config,
                        std::shared_ptr<const ColumnNames> names) {
  if (names_ == nullptr) names_ = std::move(names);
  current_.reset();
  if (learner_ != nullptr) return;
  config_ = config;
  learner_ = std::make_unique<Learner>(ToLearnerOptions(config));
  online_ = std::make_unique<OnlineScorer>(*learner_);
}

absl::Status StreamState::Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder,
                                 v1::SurveyResponse& response) {
  if (IsEmpty(request.rows())) {
    RETURN_IF_ERROR(decoder.NoteNames(request.rows()));
  } else {
    ASSIGN_OR_RETURN(const Admitted admitted, Admit(request.rows(), decoder));
    if (!admitted.options.samples_columns() &&
        !admitted.options.fixes_scales()) {
      return absl::FailedPreconditionError(
          "only column sampling and standardized row projection have a use for "
          "a survey");
    }
    if (rows() > 0)
      return absl::FailedPreconditionError("a survey must come before ingest");
    Start(admitted.config, decoder.names());
    learner_->Survey(admitted.rows.batch);
  }
  response.set_surveyed_rows(learner_ ? learner_->surveyed_rows() : 0);
  return absl::OkStatus();
}

absl::Status StreamState::Ingest(const v1::IngestRequest& request,
                                 RowsDecoder& decoder, ThreadPool& pool,
                                 const std::atomic<bool>& abandon,
                                 v1::IngestResponse& response) {
  response.set_sequence(request.sequence());
  response.set_stream_rows(rows());
  if (!request.validate_only()) {
    ASSIGN_OR_RETURN(
        const bool repeat,
        producers_.IsRepeat(request.producer_id(), request.sequence()));
    response.set_duplicate(repeat);
  }
  if (response.duplicate() || IsEmpty(request.rows())) {
    RETURN_IF_ERROR(decoder.NoteNames(request.rows()));
  } else {
    ASSIGN_OR_RETURN(const Admitted admitted, Admit(request.rows(), decoder));
    if (request.return_scores())
      RETURN_IF_ERROR(CheckScoresOnline(admitted.options));
    if (admitted.options.samples_columns() &&
        (!learner_ || learner_->surveyed_rows() == 0)) {
      return absl::FailedPreconditionError(
          "column sampling must see the rows once to draw its columns; survey "
          "the stream first");
    }
    response.set_missing_values(admitted.rows.TotalMissing());
    if (request.validate_only()) return absl::OkStatus();

    Start(admitted.config, decoder.names());
    if (request.return_scores()) {
      RETURN_IF_ERROR(LearnAndScore(admitted.rows, pool, abandon,
                                    *response.mutable_scores()));
    } else {
      learner_->Learn(admitted.rows.batch, pool);
    }
    origins_.insert(origin_);
    missing_values_ += response.missing_values();
    for (const int64_t time : request.rows().unix_nanos()) NoteTime(time);
    response.set_stream_rows(rows());
  }
  if (!request.validate_only() && !response.duplicate()) {
    producers_.Record(request.producer_id(), request.sequence());
  }
  return absl::OkStatus();
}

absl::Status StreamState::LearnAndScore(const CheckedRows& rows,
                                        ThreadPool& pool,
                                        const std::atomic<bool>& abandon,
                                        RowScores& scores) {
  const Index count = rows.batch.rows();
  std::vector<OnlineScore> found(count);
  for (Index done = 0; done < count;) {
    if (abandon) return absl::AbortedError("the stream was closed");
    done += online_->Step(rows.batch.Slice(done, count - done),
                          std::span(found).subspan(done), pool);
  }
  for (Index i = 0; i < count; ++i) {
    v1::RowScore& out = *scores.Add();
    if (found[i].scores) {
      DescribeScores(*found[i].scores, found[i].model_rows, out);
    } else {
      DescribeWarmUp(found[i].model_rows, WarmUpRows(learner_->options()), out);
    }
    out.set_missing_values(rows.MissingIn(i));
  }
  return absl::OkStatus();
}

absl::Status StreamState::ScoreOnline(const v1::Rows& rows,
                                      RowsDecoder& decoder, ThreadPool& pool,
                                      RowScores& scores) {
  if (IsEmpty(rows)) return decoder.NoteNames(rows);
  if (learner_ != nullptr &&
      learner_->rows() >= WarmUpRows(learner_->options())) {
    RETURN_IF_ERROR(CheckScoresOnline(learner_->options()));
    return PublishedModel(CurrentModel(pool), 0, schema())
        .Score(rows, decoder, pool, scores);
  }
  ASSIGN_OR_RETURN(const Admitted admitted, Admit(rows, decoder));
  RETURN_IF_ERROR(CheckScoresOnline(admitted.options));
  for (Index i = 0; i < admitted.rows.batch.rows(); ++i) {
    v1::RowScore& out = *scores.Add();
    DescribeWarmUp(this->rows(), WarmUpRows(admitted.options), out);
    out.set_missing_values(admitted.rows.MissingIn(i));
  }
  return absl::OkStatus();
}

const std::shared_ptr<const Model>& StreamState::CurrentModel(
    ThreadPool& pool) {
  if (current_ == nullptr) current_ = learner_->Snapshot(pool);
  return current_;
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> StreamState::Freeze(
    ThreadPool& pool) {
  if (rows() == 0)
    return absl::FailedPreconditionError(
        "it has no rows to freeze; push some first");
  const uint64_t version =
      models_.empty() ? 1 : models_.back()->info().version() + 1;
  if (models_.size() >= config_.kept_models()) models_.erase(models_.begin());
  return models_.emplace_back(
      std::make_shared<PublishedModel>(CurrentModel(pool), version, schema()));
}

absl::Status StreamState::CheckDisjoint(const StreamState& source) const {
  if (names_ != nullptr && source.names_ != nullptr &&
      names_->all() != source.names_->all()) {
    return absl::FailedPreconditionError(
        "the two sketches do not have the same column names in the same order");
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
  Start(config, nullptr);
  RETURN_IF_ERROR(learner_->Merge(*source.learner_, pool));
  if (names_ == nullptr) names_ = source.names_;
  origins_.merge(source.origins_);
  missing_values_ += source.missing_values_;
  if (source.latest_unix_nanos_) NoteTime(*source.latest_unix_nanos_);
  return absl::OkStatus();
}

void StreamState::NoteTime(int64_t unix_nanos) {
  latest_unix_nanos_ =
      std::max(unix_nanos, latest_unix_nanos_.value_or(unix_nanos));
}

RowSchema StreamState::schema() const {
  const SketchSpec& spec = learner_->options().sketch;
  return {spec.width, spec.precision, names_};
}

StreamView StreamState::View() const {
  StreamView view{.names = names_, .models = models_};
  v1::Stream& summary = view.summary;
  *summary.mutable_config() = config_;
  summary.set_rows(rows());
  summary.set_missing_values(missing_values_);
  if (latest_unix_nanos_) summary.set_latest_unix_nanos(*latest_unix_nanos_);
  if (learner_ != nullptr) {
    const uint64_t warm_up = WarmUpRows(learner_->options());
    summary.set_rows_needed(warm_up - std::min(warm_up, rows()));
    summary.set_surveyed_rows(learner_->surveyed_rows());
    summary.set_state_bytes(learner_->bytes() + online_->bytes());
  }
  return view;
}

}  // namespace sketchd::server
