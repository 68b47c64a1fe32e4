#include "server/stream/journal.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "google/protobuf/io/coded_stream.h"
#include "google/protobuf/io/zero_copy_stream_impl_lite.h"
#include "proto/status_macros.h"

namespace sketchd::server {
namespace {

using Clock = std::chrono::steady_clock;

// A log is kept within so many checkpoints' size, and so much work to replay.
constexpr uint64_t kLogToCheckpoint = 4;
constexpr std::chrono::seconds kReplayOfOne(2);
constexpr std::chrono::seconds kReplayOfAll(20);
// Work below this is cheaper to replay than to checkpoint.
constexpr std::chrono::nanoseconds kCheckpointWorkPerByte(10);

absl::Status WritePart(Tables& tables, int64_t stream, int64_t part,
                       SavedStream saved) {
  RETURN_IF_ERROR(tables.ClearPart(stream, part));
  ExportWriter writer(std::move(saved));
  int64_t number = 0;
  for (std::string piece; !(piece = writer.Next()).empty();)
    RETURN_IF_ERROR(tables.AddPiece(stream, part, number++, piece));
  return absl::OkStatus();
}

// `entry` with `change` as the field of this number, which saves a copy.
std::string Serialized(const v1::LogEntry& entry, int field,
                       const google::protobuf::Message& change) {
  constexpr uint32_t kDelimited = 2;
  const size_t size = change.ByteSizeLong();
  std::string bytes = entry.SerializeAsString();
  bytes.push_back(static_cast<char>(field << 3 | kDelimited));
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream(&stream).WriteVarint64(size);
  }
  change.AppendToString(&bytes);
  return bytes;
}

absl::Status Apply(v1::LogEntry& entry, RowsDecoder& decoder, ThreadPool& pool,
                   StreamState& state) {
  const Turn turn{pool, entry.unix_seconds()};
  if (v1::SampleCounts counts; entry.has_samples())
    return state.Gather(entry.samples(), entry.rules(), turn, counts);
  if (entry.has_columns()) decoder = RowsDecoder();
  RETURN_IF_ERROR(decoder.columns().Note(entry.columns()));
  entry.mutable_ingest()->clear_return_scores();
  v1::IngestResponse response;
  return state.Ingest(entry.ingest(), decoder, turn, response);
}

bool SameNames(const ColumnNames* a, const ColumnNames* b) {
  return a == b || (a != nullptr && b != nullptr && a->all() == b->all());
}

}  // namespace

absl::StatusOr<Reservation> Journal::Prepare(const StreamState& state) const {
  RETURN_IF_ERROR(shelf_.store.health());
  Reservation memory(shelf_.memory);
  RETURN_IF_ERROR(memory.Ensure(state.SavedBytes() + state.SpareBytes()));
  return memory;
}

Receipt Journal::Begin(const std::string& name, const StreamState& state,
                       Reservation memory) {
  in_use_ = true;
  return shelf_.store.Submit(
      chain_,
      [id = id_, name,
       checkpoint = CheckpointOf(state, std::move(memory))](Tables& tables) {
        RETURN_IF_ERROR(tables.AddStream(id, name));
        return checkpoint(tables);
      });
}

Receipt Journal::Checkpoint(const StreamState& state, Reservation memory) {
  const uint64_t stored_model = newest_stored_model_;
  Store::Change checkpoint = CheckpointOf(state, std::move(memory));
  return shelf_.store.Submit(
      chain_, std::move(checkpoint),
      {.supersedes = true,
       .dispensable = newest_stored_model_ == stored_model});
}

Store::Change Journal::CheckpointOf(const StreamState& state,
                                    Reservation memory) {
  const auto saved = std::make_shared<SavedStream>(state.SaveWithoutModels());
  memory.Settle(state.SavedBytes());
  saved->memory = std::move(memory);
  const uint64_t stored = newest_stored_model_;
  if (!state.models().empty())
    newest_stored_model_ = state.models().back()->info().version();
  StartLog();
  return [id = id_, saved, stored, models = state.models()](Tables& tables) {
    RETURN_IF_ERROR(tables.CheckExists(id));
    RETURN_IF_ERROR(tables.ClearPart(id, kLogPart));
    // The models are copied one at a time, in the checkpoint's memory.
    const Reservation held = std::move(saved->memory);
    RETURN_IF_ERROR(WritePart(tables, id, kCheckpointPart, std::move(*saved)));
    for (const auto& model : models) {
      const auto version = static_cast<int64_t>(model->info().version());
      if (model == models.front())
        RETURN_IF_ERROR(tables.DeleteModelsBefore(id, version));
      if (model->info().version() <= stored) continue;
      SavedStream arrays;
      StreamState::SaveModel(*model, arrays.arrays);
      RETURN_IF_ERROR(WritePart(tables, id, version, std::move(arrays)));
    }
    return absl::OkStatus();
  };
}

void Journal::StartLog() {
  log_entries_ = 0;
  log_bytes_ = 0;
  log_work_ = {};
  chain_->waiting_bytes = 0;
  columns_logged_ = false;
  logged_names_ = nullptr;
}

bool Journal::CheckpointIsDue(uint64_t entry_bytes, Duration work,
                              const StreamState& state) const {
  const uint64_t state_bytes = state.SavedBytes();
  const Duration share = std::min<Duration>(
      kReplayOfOne, Duration(kReplayOfAll) / shelf_.journals.load());
  return chain_->waiting_bytes + entry_bytes >= state_bytes ||
         log_bytes_ + entry_bytes > kLogToCheckpoint * state_bytes ||
         log_work_ + work >
             std::max<Duration>(share, kCheckpointWorkPerByte * state_bytes);
}

Receipt Journal::LogIngest(const v1::IngestRequest& request,
                           const ColumnMap& columns, const Turn& turn,
                           Duration work, const StreamState& state,
                           Reservation memory) {
  if (CheckpointIsDue(request.ByteSizeLong(), work, state))
    return Checkpoint(state, std::move(memory));
  v1::LogEntry entry;
  entry.set_unix_seconds(turn.unix_seconds);
  const bool in_force = columns_logged_ &&
                        logged_counters_ == columns.counters() &&
                        SameNames(logged_names_.get(), columns.names().get());
  if (!in_force && request.rows().column_names().empty()) {
    v1::Rows& declared = *entry.mutable_columns();
    if (const auto& names = columns.names())
      declared.mutable_column_names()->Add(names->all().begin(),
                                           names->all().end());
    declared.mutable_counter_columns()->Add(columns.counters().begin(),
                                            columns.counters().end());
  }
  columns_logged_ = true;
  logged_names_ = columns.names();
  if (!in_force) logged_counters_ = columns.counters();
  return Log(Serialized(entry, v1::LogEntry::kIngestFieldNumber, request), work,
             std::move(memory));
}

Receipt Journal::LogSamples(const v1::Samples& samples,
                            const v1::GatheringRules& rules, const Turn& turn,
                            Duration work, const StreamState& state,
                            Reservation memory) {
  if (CheckpointIsDue(samples.ByteSizeLong(), work, state))
    return Checkpoint(state, std::move(memory));
  v1::LogEntry entry;
  entry.set_unix_seconds(turn.unix_seconds);
  *entry.mutable_rules() = rules;
  return Log(Serialized(entry, v1::LogEntry::kSamplesFieldNumber, samples),
             work, std::move(memory));
}

Receipt Journal::Log(std::string entry, Duration work, Reservation memory) {
  constexpr uint64_t kRowOverhead = 64;
  log_bytes_ += entry.size() + kRowOverhead;
  log_work_ += work;
  chain_->waiting_bytes += entry.size();
  memory.Settle(entry.size());
  return shelf_.store.Submit(
      chain_,
      [id = id_, number = log_entries_++, entry = std::move(entry),
       held =
           std::make_shared<Reservation>(std::move(memory))](Tables& tables) {
        RETURN_IF_ERROR(tables.CheckExists(id));
        return tables.AddPiece(id, kLogPart, number, entry);
      },
      {.supersedes = false, .dispensable = true});
}

Receipt Journal::Erase() const {
  return shelf_.store.Submit(std::make_shared<Store::Chain>(),
                             [id = id_](Tables& tables) {
                               RETURN_IF_ERROR(tables.CheckExists(id));
                               return tables.DeleteStream(id);
                             });
}

absl::Status Journal::ReadPart(
    int64_t part,
    absl::FunctionRef<absl::Status(const std::string&)> take) const {
  int64_t count = 0;
  RETURN_IF_ERROR(shelf_.store.Read([&](Tables& tables) {
    RETURN_IF_ERROR(tables.CheckExists(id_));
    ASSIGN_OR_RETURN(count, tables.CountPieces(id_, part));
    return absl::OkStatus();
  }));
  for (int64_t number = 0; number < count; ++number) {
    std::string piece;
    RETURN_IF_ERROR(shelf_.store.Read([&](Tables& tables) {
      ASSIGN_OR_RETURN(piece, tables.ReadPiece(id_, part, number));
      return absl::OkStatus();
    }));
    RETURN_IF_ERROR(take(piece));
  }
  return absl::OkStatus();
}

absl::StatusOr<SavedStream> Journal::ReadExport(int64_t part,
                                                Reservation& memory) const {
  ExportReader reader(UINT64_MAX);
  RETURN_IF_ERROR(ReadPart(part, [&](const std::string& piece) {
    RETURN_IF_ERROR(memory.Ensure(memory.bytes() + piece.size()));
    return reader.Feed(piece);
  }));
  return reader.Finish();
}

absl::Status Journal::Replay(StreamState& state, ThreadPool& pool) {
  const Clock::time_point start = Clock::now();
  RowsDecoder decoder;
  RETURN_IF_ERROR(ReadPart(kLogPart, [&](const std::string& piece) {
    v1::LogEntry entry;
    if (!entry.ParseFromString(piece))
      return absl::DataLossError("its log cannot be parsed");
    absl::Status status = Apply(entry, decoder, pool, state);
    ++log_entries_;
    log_bytes_ += piece.size();
    if (status.ok()) return status;
    return absl::DataLossError(
        absl::StrCat("its log cannot be replayed: ", status.message()));
  }));
  state.TakeEvents();
  log_work_ = Clock::now() - start;
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<StreamState>> Journal::Load(ThreadPool& pool) {
  if (std::exchange(in_use_, true)) shelf_.store.Drain();
  Reservation memory(shelf_.memory, MemoryBudget::Use::kStoredStream);
  ASSIGN_OR_RETURN(SavedStream saved, ReadExport(kCheckpointPart, memory));
  newest_stored_model_ = 0;
  for (const uint64_t version : saved.header.model_versions()) {
    ASSIGN_OR_RETURN(SavedStream model,
                     ReadExport(static_cast<int64_t>(version), memory));
    saved.arrays.merge(model.arrays);
    newest_stored_model_ = version;
  }
  ASSIGN_OR_RETURN(auto state, StreamState::Restore(std::move(saved), id_,
                                                    std::move(memory)));
  StartLog();
  // What the log needs for a moment was granted when it was written.
  state->set_replaying(true);
  RETURN_IF_ERROR(Replay(*state, pool));
  state->set_replaying(false);
  chain_ = std::make_shared<Store::Chain>();
  return state;
}

}  // namespace sketchd::server
