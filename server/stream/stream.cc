#include "server/stream/stream.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

// Giving up half-way costs a reload, so short work is finished instead.
constexpr std::chrono::milliseconds kAlwaysFinished(500);

absl::Status CannotLoad(const absl::Status& cause) {
  if (absl::IsDataLoss(cause)) {
    return absl::DataLossError(
        absl::StrCat("its stored state is damaged (", cause.message(),
                     ") and has been left as it is; delete the stream, then "
                     "restore it from a backup"));
  }
  return absl::FailedPreconditionError(
      absl::StrCat("it could not be loaded when the server started, and has "
                   "been left as it is: ",
                   cause.message()));
}

}  // namespace

Stream::Stream(std::string name, std::unique_ptr<StreamState> state,
               std::unique_ptr<Journal> journal, StreamContext& context)
    : name_(std::move(name)),
      context_(context),
      added_unix_seconds_(context.clock.UnixSeconds()),
      strand_(std::make_shared<Strand>(context.pool)),
      recovered_(state != nullptr),
      state_(std::move(state)),
      retained_(context.memory, MemoryBudget::Use::kStoredStream),
      journal_(std::move(journal)),
      view_(std::make_shared<StreamView>(state_ ? state_->View()
                                                : StreamView())) {}

void Stream::Unload() {
  if (state_ != nullptr) retained_ = state_->TakeReservation();
  state_.reset();
}

absl::StatusOr<std::unique_ptr<StreamState>> Stream::LoadState(
    Reservation memory) {
  ASSIGN_OR_RETURN(SavedStream saved, journal_->ReadCheckpoint(memory));
  ASSIGN_OR_RETURN(auto state,
                   StreamState::Restore(std::move(saved), journal_->id(),
                                        std::move(memory)));
  RETURN_IF_ERROR(
      journal_->Replay([&](const v1::LogEntry& entry, RowsDecoder& decoder) {
        return state->Replay(entry, decoder, context_.pool);
      }));
  state->EndRecovery();
  return state;
}

void Stream::KeepViewAtRecovery(const StreamView& view) {
  if (view.incidents.empty() || !view.incidents.back()->open) return;
  const MutexLock lock(view_mutex_);
  view_at_recovery_ = std::make_shared<StreamView>(
      StreamView{.summary = view.summary,
                 .incidents = {view.incidents.back()},
                 .scores = view.scores});
}

absl::Status Stream::Ready(const CancellationToken& caller) {
  RETURN_IF_ERROR(status());
  if (state_ == nullptr || (journal_ && journal_->broken())) {
    Unload();
    // A stream that was in memory has its share already, and cannot be refused.
    const uint64_t share = retained_.bytes();
    retained_.set_forced(share > 0);
    auto loaded = LoadState(std::exchange(
        retained_,
        Reservation(context_.memory, MemoryBudget::Use::kStoredStream)));
    if (!loaded.ok()) retained_.Settle(share);
    if (!loaded.ok() && !recovered_) {
      Close(CannotLoad(loaded.status()));
      spdlog::error("stream {}: {}", name_, std::string(status().message()));
      return status();
    }
    ASSIGN_OR_RETURN(state_, std::move(loaded));
    const auto seen = std::make_shared<StreamView>(state_->View());
    if (!recovered_) KeepViewAtRecovery(*seen);
    Publish(seen, nullptr);
    recovered_ = true;
  }
  // Loading has settled every commit, so a call whose last batch was not
  // stored has failed by now.
  return caller.Check();
}

absl::Status Stream::Read(const CancellationToken& caller, Edit read) {
  const MutexLock lock(work_mutex_);
  RETURN_IF_ERROR(Ready(caller));
  const CancellationToken cancellation(
      [&] { return closing_ || caller.cancelled(); });
  absl::Status outcome =
      read(*state_, {.pool = context_.pool, .cancellation = cancellation});
  if (absl::IsCancelled(outcome)) RETURN_IF_ERROR(status());
  return outcome;
}

absl::StatusOr<CommitFuture> Stream::Change(const CancellationToken& caller,
                                            Edit edit, Record record) {
  const MutexLock lock(work_mutex_);
  RETURN_IF_ERROR(Ready(caller));
  RETURN_IF_ERROR(context_.fences.Check(name_));
  Reservation memory;
  if (journal_) {
    ASSIGN_OR_RETURN(memory, journal_->Prepare(*state_));
  }
  const Clock& clock = context_.clock;
  const Clock::TimePoint start = clock.Now();
  // Only a stored stream can undo half a batch.
  const CancellationToken cancellation([&] {
    return closing_ || (journal_ && caller.cancelled() &&
                        clock.Now() - start > kAlwaysFinished);
  });
  const WorkContext work{context_.pool, clock.UnixSeconds(), cancellation};
  const absl::Status outcome = edit(*state_, work);
  if (absl::IsCancelled(outcome)) {
    Unload();
    RETURN_IF_ERROR(status());
  }
  RETURN_IF_ERROR(outcome);
  CommitFuture commit = journal_
                            ? record({*state_, work.unix_seconds,
                                      clock.Now() - start, std::move(memory)})
                            : CommitFuture();
  commit.Then([self = shared_from_this(),
               latest = std::make_shared<StreamView>(state_->View()),
               events = std::make_shared<EventBatch>(state_->TakeEvents())](
                  const absl::Status& stored) {
    if (stored.ok()) self->Publish(latest, events);
  });
  return commit;
}

absl::StatusOr<CommitFuture> Stream::ChangeAndCheckpoint(
    const CancellationToken& caller, Edit edit) {
  return Change(caller, edit, [this](AppliedChange change) {
    return journal_->Checkpoint(change.state, std::move(change.memory));
  });
}

void Stream::Publish(std::shared_ptr<const StreamView> latest,
                     const std::shared_ptr<const EventBatch>& events) {
  std::vector<std::shared_ptr<Subscription>> watchers;
  {
    // The old view, and any model that it drops, is freed unlocked.
    const MutexLock lock(view_mutex_);
    if (discarded_) return;
    if (view_->loaded() && latest->summary.rows() > view_->summary.rows())
      context_.ingested_rows += latest->summary.rows() - view_->summary.rows();
    view_.swap(latest);
    if (events != nullptr && !events->events.empty()) watchers = Watchers();
  }
  for (const auto& watcher : watchers) watcher->Publish(events);
}

// A survey's rates depend on its call's earlier rows, which a log would lack.
absl::StatusOr<CommitFuture> Stream::Survey(const v1::SurveyRequest& request,
                                            RowsDecoder& decoder,
                                            const CancellationToken& caller,
                                            v1::SurveyResponse& response) {
  return ChangeAndCheckpoint(
      caller, [&](StreamState& state, const WorkContext& /*work*/) {
        return state.Survey(request, decoder, response);
      });
}

absl::StatusOr<CommitFuture> Stream::Ingest(const v1::IngestRequest& request,
                                            RowsDecoder& decoder,
                                            const CancellationToken& caller,
                                            v1::IngestResponse& response) {
  const auto ingest = [&](StreamState& state, const WorkContext& work) {
    return state.Ingest(request, decoder, work, response);
  };
  if (request.validate_only()) {
    RETURN_IF_ERROR(Read(caller, ingest));
    return CommitFuture();
  }
  return Change(caller, ingest, [&](AppliedChange change) {
    // A repeat's first copy may still be on its way to the disk.
    if (response.duplicate()) return journal_->Confirm();
    return journal_->LogIngest(request, decoder.columns(), std::move(change));
  });
}

absl::StatusOr<CommitFuture> Stream::WriteSamples(
    const SampleBatch& samples, const v1::GatheringRules& rules,
    v1::SampleCounts& counts) {
  SeriesNumbers series;
  return Change(
      {},
      [&](StreamState& state, const WorkContext& work) {
        return state.WriteSamples(samples, rules, work, counts, &series);
      },
      [&](AppliedChange change) {
        const SampleBatch none;
        return journal_->LogSamples(
            IsAllFromOtherReplica(samples, counts) ? none : samples, series,
            rules, std::move(change));
      });
}

absl::Status Stream::ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                                 SequenceJudge& sequence,
                                 const CancellationToken& caller,
                                 RowScores& scores) {
  return Read(caller, [&](StreamState& state, const WorkContext& work) {
    return state.ScoreOnline(rows, decoder, sequence, work, scores);
  });
}

absl::StatusOr<CommitFuture> Stream::Freeze(v1::ModelInfo& result) {
  return ChangeAndCheckpoint(
      {}, [&](StreamState& state, const WorkContext& work) {
        ASSIGN_OR_RETURN(const auto model, state.Freeze(work.pool));
        result = model->info();
        return absl::OkStatus();
      });
}

absl::StatusOr<CommitFuture> Stream::Calibrate(const PublishedModel& model,
                                               const Calibrator& calibrator,
                                               v1::ModelInfo& result) {
  return ChangeAndCheckpoint({}, [&](StreamState& state,
                                     const WorkContext& /*work*/) {
    ASSIGN_OR_RETURN(const auto calibrated, state.Calibrate(model, calibrator));
    result = calibrated->info();
    return absl::OkStatus();
  });
}

absl::StatusOr<CommitFuture> Stream::Update(
    const v1::UpdateStreamRequest& request, v1::Stream& result) {
  return ChangeAndCheckpoint(
      {}, [&](StreamState& state, const WorkContext& /*work*/) {
        RETURN_IF_ERROR(state.Update(request));
        result = DescribeView(state.View());
        return absl::OkStatus();
      });
}

absl::StatusOr<CommitFuture> Stream::Merge(SavedStream source,
                                           v1::Stream& result) {
  Reservation memory = std::move(source.memory);
  ASSIGN_OR_RETURN(const auto other, StreamState::Restore(std::move(source), 0,
                                                          std::move(memory)));
  return ChangeAndCheckpoint({},
                             [&](StreamState& state, const WorkContext& work) {
                               RETURN_IF_ERROR(state.Merge(*other, work.pool));
                               result = DescribeView(state.View());
                               return absl::OkStatus();
                             });
}

absl::StatusOr<SavedStream> Stream::Save() {
  absl::StatusOr<SavedStream> saved;
  RETURN_IF_ERROR(
      Read({}, [&](StreamState& state, const WorkContext& /*work*/) {
        saved = state.Save();
        return absl::OkStatus();
      }));
  return saved;
}

void Stream::Recover() {
  if (recovered_) return;
  const MutexLock lock(work_mutex_);
  Ready({}).IgnoreError();
  recovered_ = true;
}

bool Stream::TryCheckpoint() {
  if (ephemeral()) return true;
  if (!work_mutex_.TryLock()) return false;
  if (state_ != nullptr && journal_->has_log()) {
    if (auto memory = journal_->Prepare(*state_); memory.ok())
      journal_->Checkpoint(*state_, *std::move(memory));
  }
  work_mutex_.Unlock();
  return true;
}

v1::Stream Stream::DescribeView(const StreamView& view,
                                const v1::GetStreamRequest& details) const {
  v1::Stream stream = view.Describe(details);
  stream.set_name(name_);
  stream.set_ephemeral(ephemeral());
  stream.set_created_by_samples(view.created_by_samples_as == name_);
  stream.set_fenced(!context_.fences.Check(name_).ok());
  stream.set_state(view.loaded() && stream.fenced()
                       ? v1::Stream::STATE_FENCED
                       : view.StateAt(context_.clock.UnixSeconds()));
  return stream;
}

std::optional<int64_t> Stream::UnusedSince() const {
  const std::shared_ptr<const StreamView> seen = view();
  if (seen->created_by_samples_as != name_) return std::nullopt;
  return std::max(added_unix_seconds_, seen->last_sample_unix_seconds);
}

std::shared_ptr<const StreamView> Stream::view() const {
  const MutexLock lock(view_mutex_);
  return view_;
}

std::shared_ptr<const StreamView> Stream::view_at_recovery() const {
  const MutexLock lock(view_mutex_);
  return view_at_recovery_;
}

v1::Stream Stream::Describe(const v1::GetStreamRequest& details) const {
  v1::Stream stream = DescribeView(*view(), details);
  if (!stream.has_config()) stream.set_problem(std::string(status().message()));
  return stream;
}

absl::StatusOr<std::shared_ptr<const PublishedModel>> Stream::FindModel(
    uint64_t version) const {
  const std::shared_ptr<const StreamView> seen = view();
  const auto& models = seen->models;
  if (models.empty()) {
    RETURN_IF_ERROR(status());
    return absl::FailedPreconditionError(
        "it has no frozen model yet; freeze it first, or ask for online "
        "scores");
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

std::vector<std::shared_ptr<Subscription>> Stream::Watchers() const {
  std::vector<std::shared_ptr<Subscription>> alive;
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
  std::vector<std::shared_ptr<Subscription>> watchers;
  {
    const MutexLock lock(view_mutex_);
    closed_.Update(reason);
    watchers = Watchers();
  }
  closing_ = true;
  for (const auto& watcher : watchers) watcher->Close(reason);
}

void Stream::Free() {
  state_.reset();
  retained_.Settle(0);
  if (journal_) journal_->Forget();
}

void Stream::Discard(const absl::Status& reason) {
  Close(reason);
  std::shared_ptr<const StreamView> last;
  {
    const MutexLock lock(view_mutex_);
    discarded_ = true;
    last = std::exchange(view_, std::make_shared<StreamView>(
                                    StreamView{.summary = view_->summary}));
  }
  if (work_mutex_.TryLock()) {
    Free();
    work_mutex_.Unlock();
    return;
  }
  strand_->Submit([self = shared_from_this()] {
    const MutexLock lock(self->work_mutex_);
    self->Free();
  });
}

}  // namespace sketchd::server
