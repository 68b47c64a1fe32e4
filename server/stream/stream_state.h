#ifndef SKETCHD_SERVER_STREAM_STREAM_STATE_H_
#define SKETCHD_SERVER_STREAM_STREAM_STATE_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/detect/learner.h"
#include "server/detect/online_scorer.h"
#include "server/store/export_format.h"
#include "server/stream/producers.h"
#include "server/stream/published_model.h"
#include "server/stream/rows_decoder.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// What can be read of a stream without waiting for its work. Immutable.
struct StreamView {
  v1::Stream summary;  // Without the name, the models and the column names.
  std::shared_ptr<const ColumnNames> names;
  std::vector<std::shared_ptr<const PublishedModel>> models;  // Oldest first.
};

// All that a stream knows, and the rules by which it changes. The methods are
// those of service.proto, and one that fails has changed nothing. Not
// thread-safe: Stream adds that.
class StreamState {
 public:
  // `config` has passed CheckConfig. `origin` is a random number that marks the
  // rows that this object learns.
  StreamState(v1::StreamConfig config, uint64_t origin)
      : config_(std::move(config)), origin_(origin) {}

  static absl::StatusOr<std::unique_ptr<StreamState>> Restore(SavedStream saved,
                                                              uint64_t origin);

  absl::Status Survey(const v1::SurveyRequest& request, RowsDecoder& decoder,
                      v1::SurveyResponse& response);

  // Once `abandon` is set it may stop half-way, after which the state must be
  // discarded.
  absl::Status Ingest(const v1::IngestRequest& request, RowsDecoder& decoder,
                      ThreadPool& pool, const std::atomic<bool>& abandon,
                      v1::IngestResponse& response);

  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           ThreadPool& pool, RowScores& scores);

  absl::StatusOr<std::shared_ptr<const PublishedModel>> Freeze(
      ThreadPool& pool);

  absl::Status Merge(StreamState& source, ThreadPool& pool);

  SavedStream Save() const;
  StreamView View() const;

 private:
  // Rows that passed, and the complete settings that they passed under.
  struct Admitted {
    v1::StreamConfig config;
    LearnerOptions options;
    CheckedRows rows;
  };

  absl::StatusOr<Admitted> Admit(const v1::Rows& rows,
                                 RowsDecoder& decoder) const;
  void Start(const v1::StreamConfig& config,
             std::shared_ptr<const ColumnNames> names);
  absl::Status LearnAndScore(const CheckedRows& rows, ThreadPool& pool,
                             const std::atomic<bool>& abandon,
                             RowScores& scores);
  absl::Status CheckDisjoint(const StreamState& source) const;
  absl::Status RestoreStarted(SavedStream& saved);
  void NoteTime(int64_t unix_nanos);
  const std::shared_ptr<const Model>& CurrentModel(ThreadPool& pool);
  RowSchema schema() const;
  uint64_t rows() const { return learner_ ? learner_->rows() : 0; }

  v1::StreamConfig config_;  // Complete once there is a learner.
  uint64_t origin_;
  std::shared_ptr<const ColumnNames> names_;
  std::unique_ptr<Learner> learner_;  // From the first rows on.
  std::unique_ptr<OnlineScorer> online_;
  std::shared_ptr<const Model>
      current_;  // Of all the rows; dropped when they change.
  std::vector<std::shared_ptr<const PublishedModel>> models_;
  Producers producers_;
  std::set<uint64_t> origins_;
  uint64_t missing_values_ = 0;
  std::optional<int64_t> latest_unix_nanos_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_STATE_H_
