#ifndef SKETCHD_SERVER_STORE_DATA_FOLDER_H_
#define SKETCHD_SERVER_STORE_DATA_FOLDER_H_

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/base/clock.h"
#include "server/store/read_ahead.h"
#include "server/store/tables.h"

namespace sketchd::server {

// The files of a data folder, which one process holds at a time. Not
// thread-safe.
//
// SQLite takes a damaged write-ahead log for one that ends early, and an
// emptied file for a new one. So the lock file records how many
// commits there have been. It is never synced, and may lag, but never leads.
class DataFolder {
 public:
  // Creates the folder if need be. If it is in use, newer, or damaged beyond
  // single streams, that is the error, and nothing in it has been changed.
  static absl::StatusOr<std::unique_ptr<DataFolder>> Open(
      const std::filesystem::path& path, const Clock& clock);
  ~DataFolder();
  DataFolder(const DataFolder&) = delete;
  DataFolder& operator=(const DataFolder&) = delete;

  Tables& tables() { return *tables_; }

  // Call it after each commit.
  void RecordCommitCount() const;

  // The size of the database and its log. Thread-safe.
  uint64_t bytes() const;

 private:
  DataFolder(std::filesystem::path path, const Clock& clock)
      : path_(std::move(path)), clock_(clock) {}

  absl::Status Lock();
  int64_t RecordedCommitCount() const;
  absl::Status OpenTables();
  absl::Status Salvage(const absl::Status& damage);

  const std::filesystem::path path_;
  const Clock& clock_;
  int lock_ = -1;
  std::optional<ReadAhead> read_ahead_;
  std::unique_ptr<Tables> tables_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_DATA_FOLDER_H_
