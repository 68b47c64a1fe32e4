#ifndef SKETCHD_SERVER_STREAM_STREAM_STATE_H_
#define SKETCHD_SERVER_STREAM_STREAM_STATE_H_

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
#include "server/stream/gatherer.h"
#include "server/stream/incident_log.h"
#include "server/stream/producers.h"
#include "server/stream/published_model.h"
#include "server/stream/rows_decoder.h"
#include "server/stream/score_history.h"
#include "server/stream/turn.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// What can be read of a stream without waiting for its work. Immutable.
struct StreamView {
  v1::Stream summary;  // Without the name, and what follows below.
  RowSchema schema;
  IncidentLog::Incidents incidents;
  ScoreHistory scores;
  std::optional<Gatherer::Front> gathering;
  std::vector<std::shared_ptr<const PublishedModel>> models;  // Oldest first.
};

// All that a stream knows, and the rules by which it changes. The methods are
// those of service.proto, and one that fails has changed nothing. Not
// thread-safe: Stream adds that.
class StreamState {
 public:
  // `origin` is a random number that marks the rows that this object learns.
  // `memory` is empty, and grows before the state does.
  static absl::StatusOr<std::unique_ptr<StreamState>> Create(
      const v1::StreamConfig& config, uint64_t origin,
      Reservation memory = Reservation());
  static absl::StatusOr<std::unique_ptr<StreamState>> Restore(
      SavedStream saved, uint64_t origin, Reservation memory = Reservation());

  absl::Status Survey(const v1::SurveyRequest& request, RowsDecoder& decoder,
                      v1::SurveyResponse& response);

  // After CANCELLED it may be half-way through the rows, and must be discarded.
  absl::Status Ingest(const v1::IngestRequest& request, RowsDecoder& decoder,
                      const Turn& turn, v1::IngestResponse& response);

  // Adds samples, which may be none, and learns the rows that are then due. It
  // may be left half-way as Ingest may.
  absl::Status Gather(const v1::Samples& samples,
                      const v1::GatheringRules& rules, const Turn& turn,
                      v1::SampleCounts& counts);

  absl::Status ScoreOnline(const v1::Rows& rows, RowsDecoder& decoder,
                           const Turn& turn, RowScores& scores);

  absl::StatusOr<std::shared_ptr<const PublishedModel>> Freeze(
      ThreadPool& pool);

  // Adds a new version of `model`, calibrated on the scores in `digest`.
  absl::StatusOr<std::shared_ptr<const PublishedModel>> Calibrate(
      const PublishedModel& model, ScoreDigest digest);

  absl::Status Merge(StreamState& source, ThreadPool& pool);

  // What watchers should hear of the changes since the last call.
  std::vector<v1::WatchResponse> TakeEvents() {
    return std::exchange(events_, {});
  }

  // A copy that lists the frozen models but lacks their arrays, and a model's
  // arrays. Neither reserves its memory.
  SavedStream SaveWithoutModels() const;
  static void SaveModel(const PublishedModel& model, State& arrays);

  // A whole copy.
  absl::StatusOr<SavedStream> Save() const;

  // About the size of SaveWithoutModels.
  uint64_t SavedBytes() const;
  // What rows can add to that without taking any more memory.
  uint64_t SpareBytes() const { return learner_ ? learner_->spare_bytes() : 0; }

  const std::vector<std::shared_ptr<const PublishedModel>>& models() const {
    return models_;
  }
  StreamView View() const;

  // While it is set, the budget refuses nothing.
  void set_replaying(bool replaying) {
    memory_.set_forced(replaying);
    backlog_.set_forced(replaying);
  }

 private:
  static constexpr uint64_t kBytesPerOrigin = 64;

  // Rows that passed, and what the stream becomes if it takes them.
  struct Admitted {
    v1::StreamConfig config;
    LearnerOptions options;
    RowSchema schema;
    CheckedRows rows;
  };

  StreamState(v1::StreamConfig config, uint64_t origin, Reservation memory)
      : memory_(std::move(memory)),
        backlog_(memory_.budget()),
        config_(std::move(config)),
        origin_(origin),
        lineage_(origin) {}

  // The memory for a stream with these complete settings and this one's models.
  uint64_t BytesUnder(const v1::StreamConfig& config,
                      const RowSchema& schema) const;
  uint64_t ModelBytes() const;
  // For what it remembers of where its rows came from.
  uint64_t SenderBytes() const {
    return kBytesPerOrigin * (origins_.size() - origins_.count(origin_)) +
           producers_.bytes() + (gatherer_ ? gatherer_->bytes() : 0);
  }
  absl::StatusOr<Admitted> Admit(const v1::Rows& rows,
                                 RowsDecoder& decoder) const;
  absl::Status Adopt(const v1::StreamConfig& config, RowSchema schema,
                     ThreadPool& pool);
  absl::Status Learn(const v1::IngestRequest& request, RowsDecoder& decoder,
                     const Turn& turn, v1::IngestResponse& response);
  absl::Status JudgeAndLearn(const CheckedRows& rows, const Turn& turn,
                             RowScores* scores);
  absl::StatusOr<std::shared_ptr<const PublishedModel>> Keep(
      PublishedModel model);
  absl::StatusOr<uint32_t> AdmitSamples(const v1::Samples& samples,
                                        uint32_t max_series);
  absl::Status CheckTakesRows() const;
  absl::Status LearnGathered(const v1::GatheringRules& rules, const Turn& turn);
  void RetireColumns(const std::set<std::string>& names, ThreadPool& pool);
  uint64_t NextVersion() const;
  absl::Status CheckCanAdd(const StreamState& source) const;
  absl::Status RestoreStarted(SavedStream& saved);
  void NoteTime(int64_t unix_nanos);
  PublishedModel CurrentModel(uint64_t version, ThreadPool& pool);
  uint64_t rows() const { return learner_ ? learner_->rows() : 0; }

  Reservation memory_;
  Reservation backlog_;      // Of gathered rows, which pass as a request does.
  v1::StreamConfig config_;  // Complete once there is a learner.
  uint64_t origin_;
  uint64_t lineage_;
  RowSchema schema_;                  // Set once there is a learner.
  std::unique_ptr<Learner> learner_;  // From the first rows on.
  std::unique_ptr<OnlineScorer> online_;
  std::shared_ptr<const Model>
      current_;  // Of all the rows; dropped when they change.
  std::vector<std::shared_ptr<const PublishedModel>> models_;
  std::optional<Gatherer> gatherer_;  // From the first samples on.
  CounterRates rates_;
  IncidentLog incidents_;
  ScoreHistory history_;
  std::vector<v1::WatchResponse> events_;
  Producers producers_;
  std::set<uint64_t> origins_;
  uint64_t missing_values_ = 0;
  std::optional<int64_t> latest_unix_nanos_;
  int64_t updated_unix_seconds_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_STATE_H_
