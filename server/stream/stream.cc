#include "server/stream/stream.h"

#include <chrono>
#include <ctime>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"

namespace sketchd::server {
namespace {

using Clock = std::chrono::steady_clock;

// Giving up half-way costs a reload, so short work is finished instead.
constexpr std::chrono::milliseconds kAlwaysFinished(500);

}  // namespace

Stream::Stream(std::string name, std::unique_ptr<StreamState> state,
               std::unique_ptr<Journal> journal, StreamCommons& commons)
    : name_(std::move(name)),
      commons_(commons),
      strand_(std::make_shared<Strand>(commons.pool)),
      state_(std::move(state)),
      journal_(std::move(journal)),
      view_(std::make_shared<StreamView>(state_ ? state_->View()
                                                : StreamView())) {}

absl::Status Stream::Ready(const Unwanted& unwanted) {
  RETURN_IF_ERROR(status());
  if (state_ == nullptr || (journal_ && journal_->broken())) {
    state_.reset();
    ASSIGN_OR_RETURN(state_, journal_->Load(commons_.pool));
    Publish(std::make_shared<StreamView>(state_->View()), {});
  }
  // Loading has settled every receipt, so a call whose last batch was not
  // stored has heard of it by now.
  return Turn{.unwanted = unwanted}.CheckWanted();
}

absl::Status Stream::Look(const Unwanted& unwanted, Edit look) {
  const MutexLock lock(work_mutex_);
  RETURN_IF_ERROR(Ready(unwanted));
  return look(*state_, {.pool = commons_.pool, .unwanted = unwanted});
}

absl::StatusOr<Receipt> Stream::Change(const Unwanted& unwanted, Edit edit,
                                       Record record) {
  const MutexLock lock(work_mutex_);
  RETURN_IF_ERROR(Ready(unwanted));
  RETURN_IF_ERROR(commons_.fences.Check(name_));
  Reservation memory;
  if (journal_) {
    ASSIGN_OR_RETURN(memory, journal_->Prepare(*state_));
  }
  const Clock::time_point start = Clock::now();
  const Turn turn{commons_.pool, std::time(nullptr), [&] {
                    return closing_ || (journal_ && unwanted && unwanted() &&
                                        Clock::now() - start > kAlwaysFinished);
                  }};
  const absl::Status outcome = edit(*state_, turn);
  if (absl::IsCancelled(outcome)) {
    state_.reset();
    RETURN_IF_ERROR(status());
  }
  RETURN_IF_ERROR(outcome);
  Receipt receipt =
      journal_ ? record(*state_, turn, Clock::now() - start, std::move(memory))
               : Receipt();
  receipt.Then([self = shared_from_this(),
                latest = std::make_shared<StreamView>(state_->View()),
                events = state_->TakeEvents()](const absl::Status& stored) {
    if (stored.ok()) self->Publish(latest, events);
  });
  return receipt;
}

absl::StatusOr<Receipt> Stream::ChangeAndCheckpoint(const Unwanted& unwanted,
                                                    Edit edit) {
  return Change(unwanted, edit,
                [this](const StreamState& state, const Turn& /*turn*/,
                       Journal::Duration /*work*/, Reservation memory) {
                  return journal_->Checkpoint(state, std::move(memory));
                });
}

void Stream::Publish(std::shared_ptr<const StreamView> latest,
                     const std::vector<v1::WatchResponse>& events) {
  {
    // The old view, and any model that it drops, is freed unlocked.
    const MutexLock lock(view_mutex_);
    if (view_->summary.has_config() &&
        latest->summary.rows() > view_->summary.rows())
      commons_.ingested_rows += latest->summary.rows() - view_->summary.rows();
    view_.swap(latest);
  }
  for (const v1::WatchResponse& event : events) {
    for (const auto& watcher : Watchers()) watcher->Publish(event);
  }
}

// A survey's rates depend on its call's earlier rows, which a log would lack.
absl::StatusOr<Receipt> Stream::Survey(const v1::SurveyRequest& request,
                                       RowsDecoder& decoder,
                                       const Unwanted& unwanted,
                                       v1::SurveyResponse& response) {
  return ChangeAndCheckpoint(unwanted,
                             [&](StreamState& state, const Turn& /*turn*/) {
                               return state.Survey(request, decoder, response);
                             });
}

absl::StatusOr<Receipt> Stream::Ingest(const v1::IngestRequest& request,
                                       RowsDecoder& decoder,
                                       const Unwanted& unwanted,
                                       v1::IngestResponse& response) {
  const auto ingest = [&](StreamState& state, const Turn& turn) {
    return state.Ingest(request, decoder, turn, response);
  };
  if (request.validate_only()) {
    RETURN_IF_ERROR(Look(unwanted, ingest));
    return Receipt();
  }
  return Change(unwanted, ingest,
                [&](const StreamState& state, const Turn& turn,
                    Journal::Duration work, Reservation memory) {
                  // A repeat's first copy may still be on its way to the disk.
                  return response.duplicate()
                             ? journal_->Confirm()
                             : journal_->LogIngest(request, decoder.columns(),
                                                   turn, work, state,
                                                   std::move(memory));
                });
}

absl::StatusOr<Receipt> Stream::Gather(const v1::Samples& samples,
                                       const v1::GatheringRules& rules,
                                       v1::SampleCounts& counts) {
  return Change(
      nullptr,
      [&](StreamState& state, const Turn& turn) {
        return state.Gather(samples, rules, turn, counts);
      },
      [&](const StreamState& state, const Turn& turn, Journal::Duration work,
          Reservation memory) {
        return journal_->LogSamples(samples, rules, turn, work, state,
                                    std::move(memory));
      });
}

absl::Status Stream::ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                                 const Unwanted& unwanted, RowScores& scores) {
  return Look(unwanted, [&](StreamState& state, const Turn& turn) {
    return state.ScoreOnline(rows, decoder, turn, scores);
  });
}

absl::StatusOr<Receipt> Stream::Freeze(v1::ModelInfo& result) {
  return ChangeAndCheckpoint(
      nullptr, [&](StreamState& state, const Turn& turn) {
        ASSIGN_OR_RETURN(const auto model, state.Freeze(turn.pool));
        result = model->info();
        return absl::OkStatus();
      });
}

absl::StatusOr<Receipt> Stream::Calibrate(const PublishedModel& model,
                                          const ScoreDigest& digest,
                                          v1::ModelInfo& result) {
  return ChangeAndCheckpoint(
      nullptr, [&](StreamState& state, const Turn& /*turn*/) {
        ASSIGN_OR_RETURN(const auto calibrated, state.Calibrate(model, digest));
        result = calibrated->info();
        return absl::OkStatus();
      });
}

absl::StatusOr<Receipt> Stream::Merge(SavedStream source, v1::Stream& result) {
  Reservation memory = std::move(source.memory);
  ASSIGN_OR_RETURN(const auto other, StreamState::Restore(std::move(source), 0,
                                                          std::move(memory)));
  return ChangeAndCheckpoint(nullptr,
                             [&](StreamState& state, const Turn& turn) {
                               RETURN_IF_ERROR(state.Merge(*other, turn.pool));
                               result = DescribeView(state.View());
                               return absl::OkStatus();
                             });
}

absl::StatusOr<SavedStream> Stream::Save() {
  absl::StatusOr<SavedStream> saved;
  RETURN_IF_ERROR(Look(nullptr, [&](StreamState& state, const Turn& /*turn*/) {
    saved = state.Save();
    return absl::OkStatus();
  }));
  return saved;
}

absl::Status Stream::Load() {
  const MutexLock lock(work_mutex_);
  return Ready(nullptr);
}

void Stream::ShortenRecovery() {
  const MutexLock lock(work_mutex_);
  if (!journal_ || !state_ || !journal_->has_log()) return;
  if (auto memory = journal_->Prepare(*state_); memory.ok())
    journal_->Checkpoint(*state_, *std::move(memory));
}

v1::Stream Stream::DescribeView(const StreamView& view) const {
  v1::Stream stream = view.summary;
  stream.set_name(name_);
  stream.set_ephemeral(ephemeral());
  stream.set_fenced(!commons_.fences.Check(name_).ok());
  for (const auto& model : view.models)
    stream.add_model_versions(model->info().version());
  if (!view.models.empty())
    *stream.mutable_latest_model() = view.models.back()->info();
  if (!view.incidents.empty())
    *stream.mutable_latest_incident() = *view.incidents.back();
  for (const v1::RecentScore& score : view.scores.Last(1))
    *stream.mutable_latest_score() = score;
  return stream;
}

std::shared_ptr<const StreamView> Stream::view() const {
  const MutexLock lock(view_mutex_);
  return view_;
}

v1::Stream Stream::Describe(const v1::GetStreamRequest& request) const {
  const std::shared_ptr<const StreamView> seen = view();
  v1::Stream stream = DescribeView(*seen);
  if (!stream.has_config()) stream.set_problem(std::string(status().message()));
  if (request.include_recent_scores())
    *stream.mutable_recent_scores() = seen->scores.Last();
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
  *started.mutable_started() = DescribeView(*view_);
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
