#ifndef SKETCHD_SERVER_STREAM_STREAM_H_
#define SKETCHD_SERVER_STREAM_STREAM_H_

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/base/clock.h"
#include "server/base/mutex.h"
#include "server/base/strand.h"
#include "server/journal/journal.h"
#include "server/stream/fences.h"
#include "server/stream/stream_state.h"
#include "server/stream/subscription.h"

namespace sketchd::server {

// What the streams of one server share. It outlives them.
struct StreamContext {
  ThreadPool& pool;
  MemoryBudget& memory;
  const Clock& clock;
  Fences fences;
  std::atomic<uint64_t> ingested_rows = 0;
};

// A named stream. Thread-safe, and held by a shared_ptr. Work on the sketch is
// serialized. Once a change is stored it is published as a view, which readers
// use without waiting.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  // An ephemeral stream has no journal. A stored one with no state loads it.
  Stream(std::string name, std::unique_ptr<StreamState> state,
         std::unique_ptr<Journal> journal, StreamContext& context);

  const std::string& name() const { return name_; }
  bool ephemeral() const { return journal_ == nullptr; }

  // Where to run the methods that wait for earlier work, so that however many
  // are waiting they hold up one worker.
  Executor& strand() { return *strand_; }

  // These wait for earlier work, but not for the store. A change counts, and
  // its response is true, only if its commit succeeds.
  absl::StatusOr<CommitFuture> Survey(const v1::SurveyRequest& request,
                                      RowsDecoder& decoder,
                                      const CancellationToken& caller,
                                      v1::SurveyResponse& response);
  absl::StatusOr<CommitFuture> Ingest(const v1::IngestRequest& request,
                                      RowsDecoder& decoder,
                                      const CancellationToken& caller,
                                      v1::IngestResponse& response);
  absl::StatusOr<CommitFuture> WriteSamples(const SampleBatch& samples,
                                            const v1::GatheringRules& rules,
                                            v1::SampleCounts& counts);
  absl::StatusOr<CommitFuture> Freeze(v1::ModelInfo& result);
  absl::StatusOr<CommitFuture> Calibrate(const PublishedModel& model,
                                         const Calibrator& calibrator,
                                         v1::ModelInfo& result);
  absl::StatusOr<CommitFuture> Update(const v1::UpdateStreamRequest& request,
                                      v1::Stream& result);
  absl::StatusOr<CommitFuture> Merge(SavedStream source, v1::Stream& result);
  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           SequenceJudge& sequence,
                           const CancellationToken& caller, RowScores& scores);
  absl::StatusOr<SavedStream> Save();
  // Loads a stored stream for the first time, as any of those would. If that
  // fails, it is closed with the reason.
  void Recover();

  // The rest do not wait.
  // Until this is true, the view is empty.
  bool recovered() const { return recovered_; }
  v1::Stream Describe(const v1::GetStreamRequest& details = {}) const;
  std::shared_ptr<const StreamView> view() const;
  // Its last incident and scores as they were first loaded; null unless that
  // incident was open.
  std::shared_ptr<const StreamView> view_at_recovery() const;
  // If samples created it: when it last accepted one, or else when it came to
  // this run of the server.
  std::optional<int64_t> UnusedSince() const;
  // Version 0 means the newest.
  absl::StatusOr<std::shared_ptr<const PublishedModel>> FindModel(
      uint64_t version) const;
  // Events arrive for as long as the caller holds the subscription.
  void Watch(const std::shared_ptr<Subscription>& subscription);
  // Removes it from the store.
  CommitFuture Erase() const {
    return ephemeral() ? CommitFuture() : journal_->Erase();
  }
  // OK, or why the stream was closed.
  absl::Status status() const;
  // Makes all further work fail with `reason`, and cancels what is under way.
  void Close(const absl::Status& reason);
  // Closes it, and frees its state even if calls still refer to it.
  void Discard(const absl::Status& reason);
  // Makes a checkpoint if there is a log, even on a closed stream. Returns
  // false if other work was in the way.
  bool TryCheckpoint();

 private:
  // One works on the state, and the other has the journal store the result.
  using Edit =
      absl::FunctionRef<absl::Status(StreamState&, const WorkContext&)>;
  using Record = absl::FunctionRef<CommitFuture(AppliedChange)>;

  absl::Status Ready(const CancellationToken& caller)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(work_mutex_);
  void Unload() ABSL_EXCLUSIVE_LOCKS_REQUIRED(work_mutex_);
  void Free() ABSL_EXCLUSIVE_LOCKS_REQUIRED(work_mutex_);
  absl::StatusOr<std::unique_ptr<StreamState>> LoadState(Reservation memory);
  absl::Status Read(const CancellationToken& caller, Edit read);
  absl::StatusOr<CommitFuture> Change(const CancellationToken& caller,
                                      Edit edit, Record record);
  absl::StatusOr<CommitFuture> ChangeAndCheckpoint(
      const CancellationToken& caller, Edit edit);
  void KeepViewAtRecovery(const StreamView& view);
  void Publish(std::shared_ptr<const StreamView> latest,
               const std::shared_ptr<const EventBatch>& events);
  v1::Stream DescribeView(const StreamView& view,
                          const v1::GetStreamRequest& details = {}) const;
  std::vector<std::shared_ptr<Subscription>> Watchers() const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(view_mutex_);

  const std::string name_;
  StreamContext& context_;
  const int64_t added_unix_seconds_;
  const std::shared_ptr<Strand> strand_;
  std::atomic<bool> closing_ = false;
  std::atomic<bool> recovered_;

  Mutex work_mutex_;  // Also for the journal.
  std::unique_ptr<StreamState> state_ ABSL_GUARDED_BY(work_mutex_);
  // The state's share of the budget, while it waits to be loaded again.
  Reservation retained_ ABSL_GUARDED_BY(work_mutex_);
  const std::unique_ptr<Journal> journal_;

  mutable Mutex view_mutex_ ABSL_ACQUIRED_AFTER(work_mutex_);
  std::shared_ptr<const StreamView> view_ ABSL_GUARDED_BY(view_mutex_);
  std::shared_ptr<const StreamView> view_at_recovery_
      ABSL_GUARDED_BY(view_mutex_);
  absl::Status closed_ ABSL_GUARDED_BY(view_mutex_);
  bool discarded_ ABSL_GUARDED_BY(view_mutex_) = false;
  std::vector<std::weak_ptr<Subscription>> watchers_
      ABSL_GUARDED_BY(view_mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_H_
