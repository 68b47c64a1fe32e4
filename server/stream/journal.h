#ifndef SKETCHD_SERVER_STREAM_JOURNAL_H_
#define SKETCHD_SERVER_STREAM_JOURNAL_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/memory_budget.h"
#include "server/base/receipt.h"
#include "server/store/store.h"
#include "server/stream/stream_state.h"
#include "sketchd/v1/storage.pb.h"

namespace sketchd::server {

// What the journals of one server share.
struct JournalShelf {
  JournalShelf(Store& in, MemoryBudget& within) : store(in), memory(within) {}

  Store& store;
  MemoryBudget& memory;
  std::atomic<int64_t> journals = 0;
};

// One stream's record in the store: a checkpoint, and a log of the changes
// since. A change is made in memory first, and then given here. If it cannot be
// stored the journal breaks, and the state has to be loaded again.
//
// Not thread-safe, except for Erase.
class Journal {
 public:
  using Duration = std::chrono::steady_clock::duration;

  // `id` also serves as the origin of the stream's rows.
  Journal(JournalShelf& shelf, int64_t id) : shelf_(shelf), id_(id) {
    ++shelf_.journals;
  }
  ~Journal() { --shelf_.journals; }
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;

  bool broken() const { return chain_->broken; }
  bool has_log() const { return log_entries_ > 0; }

  // The state as it is stored, once the changes on their way have arrived. It
  // mends the journal.
  absl::StatusOr<std::unique_ptr<StreamState>> Load(ThreadPool& pool);

  // Comes before a change. It fails if the change could not be stored now, and
  // otherwise gives the memory for a checkpoint.
  absl::StatusOr<Reservation> Prepare(const StreamState& state) const;

  // Stores a new stream.
  Receipt Begin(const std::string& name, const StreamState& state,
                Reservation memory);

  // Stores a batch that took `work` to learn: in the log, unless a checkpoint
  // is due, or is smaller than what waits to be logged. `columns` are those of
  // its call.
  Receipt LogIngest(const v1::IngestRequest& request, const ColumnMap& columns,
                    const Turn& turn, Duration work, const StreamState& state,
                    Reservation memory);

  // The same for samples.
  Receipt LogSamples(const v1::Samples& samples,
                     const v1::GatheringRules& rules, const Turn& turn,
                     Duration work, const StreamState& state,
                     Reservation memory);

  // Stores any change, and empties the log.
  Receipt Checkpoint(const StreamState& state, Reservation memory);

  // Stores nothing, and tells whether the changes so far have been stored.
  Receipt Confirm() { return shelf_.store.Submit(chain_); }

  Receipt Erase() const;

 private:
  bool CheckpointIsDue(uint64_t entry_bytes, Duration work,
                       const StreamState& state) const;
  Receipt Log(std::string entry, Duration work, Reservation memory);
  Store::Change CheckpointOf(const StreamState& state, Reservation memory);
  absl::Status ReadPart(
      int64_t part,
      absl::FunctionRef<absl::Status(const std::string&)> take) const;
  absl::StatusOr<SavedStream> ReadExport(int64_t part,
                                         Reservation& memory) const;
  absl::Status Replay(StreamState& state, ThreadPool& pool);
  void StartLog();

  JournalShelf& shelf_;
  const int64_t id_;
  std::shared_ptr<Store::Chain> chain_ = std::make_shared<Store::Chain>();
  bool in_use_ = false;  // Whether changes may be on their way to the store.
  uint64_t newest_stored_model_ = 0;
  int64_t log_entries_ = 0;
  uint64_t log_bytes_ = 0;
  Duration log_work_{};
  // The columns that a replay would have in force by the end of the log.
  bool columns_logged_ = false;
  std::shared_ptr<const ColumnNames> logged_names_;
  std::vector<uint32_t> logged_counters_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_JOURNAL_H_
