#ifndef SKETCHD_SERVER_JOURNAL_JOURNAL_H_
#define SKETCHD_SERVER_JOURNAL_JOURNAL_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/base/clock.h"
#include "server/base/commit_future.h"
#include "server/journal/export_format.h"
#include "server/journal/series_numbers.h"
#include "server/schema/rows_decoder.h"
#include "server/store/store.h"
#include "sketchd/v1/storage.pb.h"

namespace sketchd::server {

// A copy of a stream, to be stored while the stream goes on.
struct CheckpointData {
  SavedStream state;  // It lists the frozen models, but lacks their arrays.
  // For each model's version, a function that adds its arrays. Thread-safe.
  std::map<uint64_t, std::function<void(const StateWriter&)>> models;
};

// What a journal needs of a stream's state.
class Checkpointable {
 public:
  virtual ~Checkpointable() = default;

  // One that `borrows` is only good until the state changes.
  virtual CheckpointData MakeCheckpoint(bool borrows) const = 0;
  // About the size of that, which it does not reserve.
  virtual uint64_t CheckpointBytes() const = 0;
  // What rows can add to that size without taking any more memory.
  virtual uint64_t SpareBytes() const = 0;
};

// What the journals of one server share.
struct JournalContext {
  Store& store;
  MemoryBudget& memory;
  const Clock& clock;
  std::atomic<int64_t> journals = 0;
};

// A change that has been made in memory, and is to be stored.
struct AppliedChange {
  const Checkpointable& state;
  int64_t unix_seconds;
  Clock::Duration took;
  Reservation memory;  // From Journal::Prepare.
};

// One stream's record in the store: a checkpoint, and a log of the changes
// since. A change is made in memory first, and then given here. If it cannot be
// stored the journal breaks, and the state has to be loaded again.
//
// Not thread-safe, except for Erase.
class Journal {
 public:
  Journal(JournalContext& context, int64_t id) : context_(context), id_(id) {
    ++context_.journals;
  }
  ~Journal() { --context_.journals; }
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  int64_t id() const { return id_; }
  bool broken() const { return chain_->broken; }
  bool has_log() const { return log_entries_ > 0; }

  // Loading takes these two steps, and repairs a broken journal. The first
  // waits for pending changes, and grows `memory` as it reads. The second
  // passes each entry of the log to `apply`, with a decoder that has its call's
  // columns.
  absl::StatusOr<SavedStream> ReadCheckpoint(Reservation& memory);
  absl::Status Replay(
      absl::FunctionRef<absl::Status(const v1::LogEntry&, RowsDecoder&)> apply);

  // Comes before a change. It fails if the change could not be stored now, and
  // otherwise gives the memory for a checkpoint.
  absl::StatusOr<Reservation> Prepare(const Checkpointable& state) const;

  // Stores a new stream.
  CommitFuture Begin(const std::string& name, const Checkpointable& state,
                     Reservation memory);

  // These append to the log, unless a checkpoint is due or is smaller than what
  // waits to be logged. `columns` are those of the batch's call.
  CommitFuture LogIngest(const v1::IngestRequest& request,
                         const ColumnMap& columns, AppliedChange change);
  CommitFuture LogSamples(const SampleBatch& samples,
                          const SeriesNumbers& series,
                          const v1::GatheringRules& rules,
                          AppliedChange change);

  // Stores any change, and empties the log. A large state is not copied, so
  // this then waits for the commit.
  CommitFuture Checkpoint(const Checkpointable& state, Reservation memory);

  // Stores nothing, and tells whether the changes so far have been stored.
  CommitFuture Confirm() { return context_.store.Submit(chain_); }

  CommitFuture Erase() const;

  // Frees what it remembers of the log, once the stream has been erased.
  void Forget() { StartLog(); }

 private:
  bool CheckpointIsDue(uint64_t entry_bytes, const AppliedChange& change) const;
  CommitFuture Log(v1::LogEntry entry, int field,
                   const google::protobuf::Message& content,
                   AppliedChange change);
  Store::Change CheckpointOf(const Checkpointable& state, Reservation memory,
                             bool borrows);
  absl::Status ReadPart(
      int64_t part,
      absl::FunctionRef<absl::Status(const std::string&)> take) const;
  void StartLog();

  JournalContext& context_;
  const int64_t id_;
  std::shared_ptr<Store::Chain> chain_ = std::make_shared<Store::Chain>();
  bool in_use_ = false;  // Whether changes may be on their way to the store.
  uint64_t newest_stored_model_ = 0;
  int64_t log_entries_ = 0;
  uint64_t log_bytes_ = 0;
  Clock::Duration log_work_{};
  // The columns that a replay would have in force by the end of the log.
  bool columns_logged_ = false;
  std::shared_ptr<const ColumnNames> logged_names_;
  std::vector<uint32_t> logged_counters_;
  SeriesAbridger abridger_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_JOURNAL_JOURNAL_H_
