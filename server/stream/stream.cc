#include "server/stream/stream.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"

namespace sketchd::server {
namespace {

v1::Stream DescribeView(const std::string& name, const StreamView& view) {
  v1::Stream stream = view.summary;
  stream.set_name(name);
  for (const auto& model : view.models)
    stream.add_model_versions(model->info().version());
  if (!view.models.empty())
    *stream.mutable_latest_model() = view.models.back()->info();
  if (!view.incidents.empty())
    *stream.mutable_latest_incident() = *view.incidents.back();
  return stream;
}

}  // namespace

Stream::Stream(std::string name, std::unique_ptr<StreamState> state,
               ThreadPool& pool)
    : name_(std::move(name)),
      pool_(pool),
      strand_(std::make_shared<Strand>(pool)),
      state_(std::move(state)),
      view_(std::make_shared<StreamView>(state_->View())) {}

absl::Status Stream::TakeTurn(
    absl::FunctionRef<absl::Status(StreamState&)> work) {
  const MutexLock turn(work_mutex_);
  RETURN_IF_ERROR(status());
  const absl::Status outcome = work(*state_);
  RETURN_IF_ERROR(status());
  RETURN_IF_ERROR(outcome);
  std::shared_ptr<const StreamView> latest =
      std::make_shared<StreamView>(state_->View());
  {
    const MutexLock lock(view_mutex_);
    view_.swap(
        latest);  // The old one, and any model it drops, is freed unlocked.
  }
  for (const v1::WatchResponse& event : state_->TakeEvents()) {
    for (const auto& watcher : Watchers()) watcher->Publish(event);
  }
  return absl::OkStatus();
}

absl::Status Stream::Survey(const v1::SurveyRequest& request,
                            RowsDecoder& decoder,
                            v1::SurveyResponse& response) {
  return TakeTurn([&](StreamState& state) {
    return state.Survey(request, decoder, response);
  });
}

absl::Status Stream::Ingest(const v1::IngestRequest& request,
                            RowsDecoder& decoder,
                            v1::IngestResponse& response) {
  return TakeTurn([&](StreamState& state) {
    return state.Ingest(request, decoder, pool_, closing_, response);
  });
}

absl::Status Stream::ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                                 RowScores& scores) {
  return TakeTurn([&](StreamState& state) {
    return state.ScoreOnline(rows, decoder, pool_, scores);
  });
}

absl::StatusOr<v1::ModelInfo> Stream::Freeze() {
  return AddModel([&](StreamState& state) { return state.Freeze(pool_); });
}

absl::StatusOr<v1::ModelInfo> Stream::Calibrate(const PublishedModel& model,
                                                const ScoreDigest& digest) {
  return AddModel(
      [&](StreamState& state) { return state.Calibrate(model, digest); });
}

absl::StatusOr<v1::ModelInfo> Stream::AddModel(
    absl::FunctionRef<
        absl::StatusOr<std::shared_ptr<const PublishedModel>>(StreamState&)>
        add) {
  std::shared_ptr<const PublishedModel> model;
  RETURN_IF_ERROR(TakeTurn([&](StreamState& state) {
    ASSIGN_OR_RETURN(model, add(state));
    return absl::OkStatus();
  }));
  return model->info();
}

absl::Status Stream::Merge(SavedStream source) {
  ASSIGN_OR_RETURN(const auto other,
                   StreamState::Restore(std::move(source), 0));
  return TakeTurn(
      [&](StreamState& state) { return state.Merge(*other, pool_); });
}

absl::StatusOr<SavedStream> Stream::Save() {
  SavedStream saved;
  RETURN_IF_ERROR(TakeTurn([&](StreamState& state) {
    saved = state.Save();
    return absl::OkStatus();
  }));
  return saved;
}

std::shared_ptr<const StreamView> Stream::view() const {
  const MutexLock lock(view_mutex_);
  return view_;
}

v1::Stream Stream::Describe(const v1::GetStreamRequest& request) const {
  const std::shared_ptr<const StreamView> seen = view();
  v1::Stream stream = DescribeView(name_, *seen);
  const RowSchema& schema = seen->schema;
  if (request.include_column_names()) {
    if (schema.names != nullptr)
      stream.mutable_column_names()->Add(schema.names->all().begin(),
                                         schema.names->all().end());
    stream.mutable_counter_columns()->Add(schema.counters->begin(),
                                          schema.counters->end());
  }
  if (request.include_incidents()) {
    for (const auto& incident : seen->incidents)
      *stream.add_recent_incidents() = *incident;
  }
  return stream;
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> Stream::FindModel(
    uint64_t version) const {
  const std::shared_ptr<const StreamView> seen = view();
  const auto& models = seen->models;
  if (models.empty()) {
    return absl::FailedPreconditionError(
        "it has no frozen model yet; freeze it first, or score by the online "
        "definition");
  }
  if (version == 0) return models.back();
  for (const auto& model : models) {
    if (model->info().version() == version) return model;
  }
  return absl::NotFoundError(
      absl::StrCat("it has no model version ", version, "; it keeps versions ",
                   models.front()->info().version(), " to ",
                   models.back()->info().version()));
}

void Stream::Watch(const std::shared_ptr<Subscription>& subscription) {
  const MutexLock lock(view_mutex_);
  v1::WatchResponse started;
  *started.mutable_started() = DescribeView(name_, *view_);
  subscription->Publish(std::move(started));
  if (!closed_.ok()) subscription->Close(closed_);
  std::erase_if(watchers_,
                [](const auto& watcher) { return watcher.expired(); });
  watchers_.push_back(subscription);
}

std::vector<std::shared_ptr<Subscription>> Stream::Watchers() {
  std::vector<std::shared_ptr<Subscription>> alive;
  const MutexLock lock(view_mutex_);
  for (const auto& watcher : watchers_) {
    if (auto held = watcher.lock()) alive.push_back(std::move(held));
  }
  return alive;
}

absl::Status Stream::status() const {
  const MutexLock lock(view_mutex_);
  return closed_;
}

void Stream::Close(const absl::Status& reason) {
  {
    const MutexLock lock(view_mutex_);
    closed_.Update(reason);
  }
  closing_ = true;
  for (const auto& watcher : Watchers()) watcher->Close(reason);
}

}  // namespace sketchd::server
