#include "server/journal/journal.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "google/protobuf/io/coded_stream.h"
#include "google/protobuf/io/zero_copy_stream_impl_lite.h"
#include "server/journal/parsing.h"

namespace sketchd::server {
namespace {

// A log is kept within so many checkpoints' size, and so much work to replay.
constexpr uint64_t kLogToCheckpoint = 4;
constexpr std::chrono::seconds kReplayOfOne(2);
constexpr std::chrono::seconds kReplayOfAll(20);
// Work below this is cheaper to replay than to checkpoint.
constexpr std::chrono::nanoseconds kCheckpointWorkPerByte(10);

// A copy lets the stream go on while it is written, but doubles its memory.
constexpr uint64_t kLargestCopiedState = 64 << 20;

absl::Status WritePart(Tables& tables, int64_t stream, int64_t part,
                       SavedStream saved) {
  RETURN_IF_ERROR(tables.ClearPart(stream, part));
  ExportWriter writer(std::move(saved));
  int64_t number = 0;
  for (std::string piece; !(piece = writer.Next()).empty();)
    RETURN_IF_ERROR(tables.AddPiece(stream, part, number++, piece));
  return absl::OkStatus();
}

// `entry` with `change` as the field of this number, which saves a copy. `size`
// is from its ByteSizeLong.
std::string Serialized(const v1::LogEntry& entry, int field,
                       const google::protobuf::Message& change, size_t size) {
  constexpr uint32_t kDelimited = 2;
  std::string bytes = entry.SerializeAsString();
  bytes.push_back(static_cast<char>(field << 3 | kDelimited));
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream(&stream).WriteVarint64(size);
  }
  bytes.resize(bytes.size() + size);
  change.SerializeWithCachedSizesToArray(
      reinterpret_cast<uint8_t*>(bytes.data() + bytes.size() - size));
  return bytes;
}

bool SameNames(const ColumnNames* a, const ColumnNames* b) {
  return a == b || (a != nullptr && b != nullptr && a->all() == b->all());
}

}  // namespace

absl::StatusOr<Reservation> Journal::Prepare(
    const Checkpointable& state) const {
  RETURN_IF_ERROR(context_.store.health());
  Reservation memory(context_.memory);
  RETURN_IF_ERROR(memory.Ensure(state.CheckpointBytes() + state.SpareBytes()));
  return memory;
}

CommitFuture Journal::Begin(const std::string& name,
                            const Checkpointable& state, Reservation memory) {
  in_use_ = true;
  return context_.store.Submit(
      chain_, [id = id_, name,
               checkpoint = CheckpointOf(state, std::move(memory),
                                         /*borrows=*/false)](Tables& tables) {
        RETURN_IF_ERROR(tables.AddStream(id, name));
        return checkpoint(tables);
      });
}

CommitFuture Journal::Checkpoint(const Checkpointable& state,
                                 Reservation memory) {
  const uint64_t stored_model = newest_stored_model_;
  const bool borrows = state.CheckpointBytes() > kLargestCopiedState;
  Store::Change checkpoint = CheckpointOf(state, std::move(memory), borrows);
  CommitFuture commit = context_.store.Submit(
      chain_, std::move(checkpoint),
      {.supersedes = true,
       .dispensable = newest_stored_model_ == stored_model});
  if (borrows) commit.Wait().IgnoreError();
  return commit;
}

Store::Change Journal::CheckpointOf(const Checkpointable& state,
                                    Reservation memory, bool borrows) {
  const auto data =
      std::make_shared<CheckpointData>(state.MakeCheckpoint(borrows));
  memory.Settle(state.CheckpointBytes());
  data->state.memory = std::move(memory);
  const uint64_t stored = newest_stored_model_;
  if (!data->models.empty())
    newest_stored_model_ = data->models.rbegin()->first;
  StartLog();
  return [id = id_, data, stored](Tables& tables) {
    RETURN_IF_ERROR(tables.CheckExists(id));
    RETURN_IF_ERROR(tables.ClearPart(id, kLogPart));
    // The models are saved one at a time, in the checkpoint's memory.
    const Reservation held = std::move(data->state.memory);
    RETURN_IF_ERROR(
        WritePart(tables, id, kCheckpointPart, std::move(data->state)));
    for (const auto& [version, save] : data->models) {
      const auto part = static_cast<int64_t>(version);
      if (version == data->models.begin()->first)
        RETURN_IF_ERROR(tables.DeleteModelsBefore(id, part));
      if (version <= stored) continue;
      SavedStream model;
      save(StateWriter(model.arrays, &model.views));
      RETURN_IF_ERROR(WritePart(tables, id, part, std::move(model)));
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
  abridger_ = {};
}

bool Journal::CheckpointIsDue(uint64_t entry_bytes,
                              const AppliedChange& change) const {
  using Duration = Clock::Duration;
  const uint64_t state_bytes = change.state.CheckpointBytes();
  const Duration share = std::min<Duration>(
      kReplayOfOne, Duration(kReplayOfAll) / context_.journals.load());
  return chain_->waiting_bytes + entry_bytes >= state_bytes ||
         log_bytes_ + entry_bytes > kLogToCheckpoint * state_bytes ||
         log_work_ + change.took >
             std::max<Duration>(share, kCheckpointWorkPerByte * state_bytes);
}

CommitFuture Journal::LogIngest(const v1::IngestRequest& request,
                                const ColumnMap& columns,
                                AppliedChange change) {
  v1::LogEntry entry;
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
  return Log(std::move(entry), v1::LogEntry::kIngestFieldNumber, request,
             std::move(change));
}

CommitFuture Journal::LogSamples(const SampleBatch& samples,
                                 const SeriesNumbers& series,
                                 const v1::GatheringRules& rules,
                                 AppliedChange change) {
  v1::LogEntry entry;
  *entry.mutable_rules() = rules;
  const v1::Samples abridged = abridger_.Abridge(samples, series, entry);
  return Log(std::move(entry), v1::LogEntry::kSamplesFieldNumber, abridged,
             std::move(change));
}

CommitFuture Journal::Log(v1::LogEntry entry, int field,
                          const google::protobuf::Message& content,
                          AppliedChange change) {
  constexpr uint64_t kRowOverhead = 64;
  const size_t size = content.ByteSizeLong();
  if (CheckpointIsDue(size, change))
    return Checkpoint(change.state, std::move(change.memory));
  entry.set_unix_seconds(change.unix_seconds);
  std::string bytes = Serialized(entry, field, content, size);
  log_bytes_ += bytes.size() + kRowOverhead;
  log_work_ += change.took;
  chain_->waiting_bytes += bytes.size();
  change.memory.Settle(bytes.size());
  return context_.store.Submit(
      chain_,
      [id = id_, number = log_entries_++, bytes = std::move(bytes),
       held = std::make_shared<Reservation>(std::move(change.memory))](
          Tables& tables) {
        RETURN_IF_ERROR(tables.CheckExists(id));
        return tables.AddPiece(id, kLogPart, number, bytes);
      },
      {.supersedes = false, .dispensable = true});
}

CommitFuture Journal::Erase() const {
  return context_.store.Submit(std::make_shared<Store::Chain>(),
                               [id = id_](Tables& tables) {
                                 RETURN_IF_ERROR(tables.CheckExists(id));
                                 return tables.DeleteStream(id);
                               });
}

absl::Status Journal::ReadPart(
    int64_t part,
    absl::FunctionRef<absl::Status(const std::string&)> take) const {
  int64_t count = 0;
  RETURN_IF_ERROR(context_.store.Read([&](Tables& tables) {
    RETURN_IF_ERROR(tables.CheckExists(id_));
    ASSIGN_OR_RETURN(count, tables.CountPieces(id_, part));
    return absl::OkStatus();
  }));
  for (int64_t number = 0; number < count; ++number) {
    std::string piece;
    RETURN_IF_ERROR(context_.store.Read([&](Tables& tables) {
      ASSIGN_OR_RETURN(piece, tables.ReadPiece(id_, part, number));
      return absl::OkStatus();
    }));
    RETURN_IF_ERROR(take(piece));
  }
  return absl::OkStatus();
}

absl::StatusOr<SavedStream> Journal::ReadCheckpoint(Reservation& memory) {
  if (std::exchange(in_use_, true)) context_.store.Drain();
  uint64_t bytes_read = 0;
  const auto read = [&](int64_t part) -> absl::StatusOr<SavedStream> {
    ExportReader reader(UINT64_MAX);
    RETURN_IF_ERROR(ReadPart(part, [&](const std::string& piece) {
      RETURN_IF_ERROR(memory.Ensure(bytes_read += piece.size()));
      return reader.Feed(piece);
    }));
    return reader.Finish();
  };
  ASSIGN_OR_RETURN(SavedStream saved, read(kCheckpointPart));
  newest_stored_model_ = 0;
  for (const uint64_t version : saved.header.model_versions()) {
    ASSIGN_OR_RETURN(SavedStream model, read(static_cast<int64_t>(version)));
    saved.arrays.merge(model.arrays);
    newest_stored_model_ = version;
  }
  return saved;
}

absl::Status Journal::Replay(
    absl::FunctionRef<absl::Status(const v1::LogEntry&, RowsDecoder&)> apply) {
  const Clock::TimePoint start = context_.clock.Now();
  StartLog();
  RowsDecoder decoder;
  SeriesRestorer restorer;
  RETURN_IF_ERROR(ReadPart(kLogPart, [&](const std::string& piece) {
    v1::LogEntry entry;
    if (!ParseRecord(piece, entry))
      return absl::DataLossError("its log cannot be parsed");
    if (entry.has_ingest()) entry.mutable_ingest()->clear_return_scores();
    if (entry.has_columns()) decoder = RowsDecoder();
    absl::Status status = decoder.columns().Note(entry.columns());
    if (status.ok()) status = restorer.Restore(entry);
    if (status.ok()) status = apply(entry, decoder);
    ++log_entries_;
    log_bytes_ += piece.size();
    if (status.ok()) return status;
    return absl::DataLossError(
        absl::StrCat("its log cannot be replayed: ", status.message()));
  }));
  log_work_ = context_.clock.Now() - start;
  chain_ = std::make_shared<Store::Chain>();
  return absl::OkStatus();
}

}  // namespace sketchd::server
