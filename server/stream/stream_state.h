#ifndef SKETCHD_SERVER_STREAM_STREAM_STATE_H_
#define SKETCHD_SERVER_STREAM_STREAM_STATE_H_

#include <cstdint>
#include <memory>
#include <utility>

#include "absl/status/statusor.h"
#include "server/journal/journal.h"
#include "server/stream/stream_parts.h"
#include "server/stream/stream_view.h"
#include "server/stream/subscription.h"

namespace sketchd::server {

// Coordinates the parts of one stream, and reserves their memory before they
// grow. The methods are those of service.proto. One that fails has changed
// nothing, except that after CANCELLED the state may be half-way through a
// batch, and must be discarded. Not thread-safe: Stream adds that.
class StreamState final : public Checkpointable {
 public:
  // `origin` is as for Provenance.
  static absl::StatusOr<std::unique_ptr<StreamState>> Create(
      const v1::StreamConfig& config, uint64_t origin,
      Reservation memory = Reservation());
  // If `memory` is forced, it stays so until EndRecovery.
  static absl::StatusOr<std::unique_ptr<StreamState>> Restore(
      SavedStream saved, uint64_t origin, Reservation memory = Reservation());

  absl::Status Survey(const v1::SurveyRequest& request, RowsDecoder& decoder,
                      v1::SurveyResponse& response);
  absl::Status Ingest(const v1::IngestRequest& request, RowsDecoder& decoder,
                      const WorkContext& work, v1::IngestResponse& response);
  // Adds samples, which may be none, and learns the rows that are then due.
  // It writes `series`, for the log.
  absl::Status WriteSamples(const SampleBatch& samples,
                            const v1::GatheringRules& rules,
                            const WorkContext& work, v1::SampleCounts& counts,
                            SeriesNumbers* series = nullptr);
  // The first half of that, for trying samples on a state that is then dropped.
  absl::Status AddSamples(const SampleBatch& samples, uint32_t max_series,
                          int64_t unix_seconds, v1::SampleCounts& counts,
                          SeriesNumbers* series = nullptr);
  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           SequenceJudge& sequence, const WorkContext& work,
                           RowScores& scores);
  absl::StatusOr<std::shared_ptr<const PublishedModel>> Freeze(
      ThreadPool& pool);
  // Adds a new version of `model`.
  absl::StatusOr<std::shared_ptr<const PublishedModel>> Calibrate(
      const PublishedModel& model, const Calibrator& calibrator);
  absl::Status Update(const v1::UpdateStreamRequest& request);
  absl::Status Merge(StreamState& source, ThreadPool& pool);

  // These two are for a state that has just been created.
  absl::Status StartLike(Siblings siblings);
  void MarkCreatedBySamples(const std::string& name) {
    parts_.provenance.set_created_by_samples_as(name);
  }

  // Repeats a logged change. Its memory was granted when it was first made, so
  // the budget refuses nothing from here until EndRecovery.
  absl::Status Replay(const v1::LogEntry& entry, RowsDecoder& decoder,
                      ThreadPool& pool);
  void EndRecovery();

  // For a state that is about to be discarded and loaded again.
  Reservation TakeReservation() { return std::move(memory_); }

  // What watchers should hear of the changes since the last call.
  EventBatch TakeEvents() { return std::exchange(events_, {}); }

  StreamView View() const { return StreamView::Of(parts_); }

  // A whole copy, with its memory reserved.
  absl::StatusOr<SavedStream> Save() const;

  CheckpointData MakeCheckpoint(bool borrows) const override;
  uint64_t CheckpointBytes() const override;
  uint64_t SpareBytes() const override { return parts_.spare_bytes(); }

 private:
  StreamState(v1::StreamConfig config, uint64_t origin, Reservation memory);

  uint64_t RequiredBytes() const;
  void SettleMemory();

  // `config` is complete.
  absl::Status Adopt(const v1::StreamConfig& config, RowSchema schema,
                     ThreadPool& pool);
  void ChangeColumns(const ColumnChange& change, ThreadPool& pool);
  // For whenever the settings or the columns' names have changed.
  void RefreshAlertOptions();
  void Announce(const Incident& incident);
  absl::Status CheckTakesRows() const;
  absl::Status Learn(const v1::IngestRequest& request, RowsDecoder& decoder,
                     const WorkContext& work, v1::IngestResponse& response,
                     std::span<const int64_t> read_nanos = {});
  // Gives it the columns that `declared` names, and a sketch that suits them.
  absl::Status FollowSeries(const v1::Rows& declared, ThreadPool& pool);
  absl::Status LearnDueScrapes(const v1::GatheringRules& rules,
                               int64_t complete_through,
                               const WorkContext& work);
  PublishedModel CurrentModel(uint64_t version, ThreadPool& pool);
  absl::StatusOr<std::shared_ptr<const PublishedModel>> Keep(
      PublishedModel model);
  absl::Status LoadStarted(SavedStream& saved);

  StreamParts parts_;
  EventBatch events_;
  Reservation memory_;
  // Memory for buffered scrapes; counted against the request budget.
  Reservation backlog_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_STATE_H_
