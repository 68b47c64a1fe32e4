#ifndef SKETCHD_SERVER_STREAM_STREAM_H_
#define SKETCHD_SERVER_STREAM_STREAM_H_

#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/base/mutex.h"
#include "server/base/strand.h"
#include "server/stream/stream_state.h"
#include "server/stream/subscription.h"

namespace sketchd::server {

// A named stream. Thread-safe. Work on the sketch takes turns, and each piece
// ends by publishing a view, which readers use without waiting.
class Stream {
 public:
  Stream(std::string name, std::unique_ptr<StreamState> state,
         ThreadPool& pool);

  const std::string& name() const { return name_; }

  // Where to run the methods that wait for their turn, so that however many are
  // waiting they hold up one worker.
  Executor& strand() { return *strand_; }

  // These wait for their turn.
  absl::Status Survey(const v1::SurveyRequest& request, RowsDecoder& decoder,
                      v1::SurveyResponse& response);
  absl::Status Ingest(const v1::IngestRequest& request, RowsDecoder& decoder,
                      v1::IngestResponse& response);
  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           RowScores& scores);
  absl::StatusOr<v1::ModelInfo> Freeze();
  absl::StatusOr<v1::ModelInfo> Calibrate(const PublishedModel& model,
                                          const ScoreDigest& digest);
  absl::Status Merge(SavedStream source);
  absl::StatusOr<SavedStream> Save();

  // These do not.
  v1::Stream Describe(const v1::GetStreamRequest& request = {}) const;
  // Version 0 means the newest.
  absl::StatusOr<std::shared_ptr<const PublishedModel>> FindModel(
      uint64_t version) const;
  // Events arrive for as long as the caller holds the subscription.
  void Watch(const std::shared_ptr<Subscription>& subscription);
  // OK, or why the stream was closed.
  absl::Status status() const;
  // Makes all further work fail with `reason`, and cuts short what is under
  // way.
  void Close(const absl::Status& reason);

 private:
  absl::Status TakeTurn(absl::FunctionRef<absl::Status(StreamState&)> work);
  absl::StatusOr<v1::ModelInfo> AddModel(
      absl::FunctionRef<
          absl::StatusOr<std::shared_ptr<const PublishedModel>>(StreamState&)>
          add);
  std::shared_ptr<const StreamView> view() const;
  std::vector<std::shared_ptr<Subscription>> Watchers();

  const std::string name_;
  ThreadPool& pool_;
  const std::shared_ptr<Strand> strand_;
  std::atomic<bool> closing_ = false;

  Mutex work_mutex_;
  std::unique_ptr<StreamState> state_ ABSL_GUARDED_BY(work_mutex_);

  mutable Mutex view_mutex_ ABSL_ACQUIRED_AFTER(work_mutex_);
  std::shared_ptr<const StreamView> view_ ABSL_GUARDED_BY(view_mutex_);
  absl::Status closed_ ABSL_GUARDED_BY(view_mutex_);
  std::vector<std::weak_ptr<Subscription>> watchers_
      ABSL_GUARDED_BY(view_mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_H_
