#ifndef SKETCHD_SERVER_STREAM_STREAM_H_
#define SKETCHD_SERVER_STREAM_STREAM_H_

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/base/mutex.h"
#include "server/base/strand.h"
#include "server/stream/fences.h"
#include "server/stream/journal.h"
#include "server/stream/stream_state.h"
#include "server/stream/subscription.h"

namespace sketchd::server {

// What the streams of one server share. It outlives them.
struct StreamCommons {
  ThreadPool& pool;
  Fences fences;
  std::atomic<uint64_t> ingested_rows = 0;
};

// A named stream. Thread-safe, and held by a shared_ptr. Work on the sketch
// takes turns. Once a change is stored it is published as a view, which readers
// use without waiting.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  // An ephemeral stream has no journal. A stored one with no state loads it.
  Stream(std::string name, std::unique_ptr<StreamState> state,
         std::unique_ptr<Journal> journal, StreamCommons& commons);

  const std::string& name() const { return name_; }
  bool ephemeral() const { return journal_ == nullptr; }

  // Where to run the methods that wait for their turn, so that however many are
  // waiting they hold up one worker.
  Executor& strand() { return *strand_; }

  // These wait for their turn, but not for the store. A change counts, and its
  // response is true, only if its receipt turns out OK.
  absl::StatusOr<Receipt> Survey(const v1::SurveyRequest& request,
                                 RowsDecoder& decoder, const Unwanted& unwanted,
                                 v1::SurveyResponse& response);
  absl::StatusOr<Receipt> Ingest(const v1::IngestRequest& request,
                                 RowsDecoder& decoder, const Unwanted& unwanted,
                                 v1::IngestResponse& response);
  absl::StatusOr<Receipt> Gather(const v1::Samples& samples,
                                 const v1::GatheringRules& rules,
                                 v1::SampleCounts& counts);
  absl::StatusOr<Receipt> Freeze(v1::ModelInfo& result);
  absl::StatusOr<Receipt> Calibrate(const PublishedModel& model,
                                    const ScoreDigest& digest,
                                    v1::ModelInfo& result);
  absl::StatusOr<Receipt> Merge(SavedStream source, v1::Stream& result);
  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           const Unwanted& unwanted, RowScores& scores);
  absl::StatusOr<SavedStream> Save();
  // Loads the state if it is not in memory.
  absl::Status Load();
  // Makes a checkpoint if there is a log, even on a closed stream.
  void ShortenRecovery();

  // These do not wait.
  v1::Stream Describe(const v1::GetStreamRequest& request = {}) const;
  std::shared_ptr<const StreamView> view() const;
  // Version 0 means the newest.
  absl::StatusOr<std::shared_ptr<const PublishedModel>> FindModel(
      uint64_t version) const;
  // Events arrive for as long as the caller holds the subscription.
  void Watch(const std::shared_ptr<Subscription>& subscription);
  // Removes it from the store.
  Receipt Erase() const { return ephemeral() ? Receipt() : journal_->Erase(); }
  // OK, or why the stream was closed.
  absl::Status status() const;
  // Makes all further work fail with `reason`, and cuts short what is under
  // way.
  void Close(const absl::Status& reason);

 private:
  // One works on the state, and the other has the journal store the result.
  using Edit = absl::FunctionRef<absl::Status(StreamState&, const Turn&)>;
  using Record = absl::FunctionRef<Receipt(const StreamState&, const Turn&,
                                           Journal::Duration, Reservation)>;

  absl::Status Ready(const Unwanted& unwanted)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(work_mutex_);
  absl::Status Look(const Unwanted& unwanted, Edit look);
  absl::StatusOr<Receipt> Change(const Unwanted& unwanted, Edit edit,
                                 Record record);
  absl::StatusOr<Receipt> ChangeAndCheckpoint(const Unwanted& unwanted,
                                              Edit edit);
  void Publish(std::shared_ptr<const StreamView> latest,
               const std::vector<v1::WatchResponse>& events);
  v1::Stream DescribeView(const StreamView& view) const;
  std::vector<std::shared_ptr<Subscription>> Watchers();

  const std::string name_;
  StreamCommons& commons_;
  const std::shared_ptr<Strand> strand_;
  std::atomic<bool> closing_ = false;

  Mutex work_mutex_;  // Also for the journal.
  std::unique_ptr<StreamState> state_ ABSL_GUARDED_BY(work_mutex_);
  const std::unique_ptr<Journal> journal_;

  mutable Mutex view_mutex_ ABSL_ACQUIRED_AFTER(work_mutex_);
  std::shared_ptr<const StreamView> view_ ABSL_GUARDED_BY(view_mutex_);
  absl::Status closed_ ABSL_GUARDED_BY(view_mutex_);
  std::vector<std::weak_ptr<Subscription>> watchers_
      ABSL_GUARDED_BY(view_mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_H_
