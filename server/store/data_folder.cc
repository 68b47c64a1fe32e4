#include "server/store/data_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

namespace fs = std::filesystem;

constexpr char kDatabase[] = "sketchd.db";
constexpr char kLock[] = "sketchd.lock";
constexpr size_t kCountDigits = 19;

absl::Status SystemError(const char* action, int number) {
  return absl::UnavailableError(absl::StrCat(
      "cannot ", action, ": ", std::generic_category().message(number)));
}

// Twice, so that a torn or damaged copy is not believed.
std::string CommitCountText(int64_t commits) {
  return absl::StrFormat("%1$019d %1$019d\n", commits);
}

fs::path LogOf(fs::path database) { return database += "-wal"; }

void SyncFolder(const fs::path& path) {
  const int folder = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return;
  fsync(folder);
  close(folder);
}

}  // namespace

absl::StatusOr<std::unique_ptr<DataFolder>> DataFolder::Open(
    const fs::path& path, const Clock& clock) {
  std::unique_ptr<DataFolder> folder(new DataFolder(path, clock));
  absl::Status status = folder->Lock();
  if (status.ok()) status = folder->OpenTables();
  if (status.ok()) return folder;
  return absl::Status(
      status.code(),
      absl::StrCat(
          "the data folder ", Quoted(path.string()),
          absl::IsDataLoss(status) ? " is damaged: " : " cannot be used: ",
          status.message(),
          absl::IsDataLoss(status) ? ". It has been left as it is; restore a "
                                     "backup into a new folder"
                                   : ""));
}

DataFolder::~DataFolder() {
  tables_.reset();
  if (lock_ >= 0) close(lock_);
}

absl::Status DataFolder::Lock() {
  std::error_code error;
  if (fs::create_directories(path_, error)) {
    chmod(path_.c_str(), S_IRWXU);  // The log holds users' rows.
    SyncFolder(path_ / "..");
  }
  if (error) return SystemError("create it", error.value());
  lock_ = open((path_ / kLock).c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (lock_ < 0) return SystemError("write in it", errno);
  if (flock(lock_, LOCK_EX | LOCK_NB) == 0) return absl::OkStatus();
  if (errno != EWOULDBLOCK) return SystemError("lock it", errno);
  return absl::FailedPreconditionError(
      "another sketchd is using it; stop that one, or choose another with "
      "--data-dir");
}

void DataFolder::RecordCommitCount() const {
  const std::string text = CommitCountText(tables_->commits());
  std::ignore = pwrite(lock_, text.data(), text.size(), 0);
}

int64_t DataFolder::RecordedCommitCount() const {
  std::string text = CommitCountText(0);
  int64_t commits = 0;
  const bool believed =
      pread(lock_, text.data(), text.size(), 0) == std::ssize(text) &&
      absl::SimpleAtoi(text.substr(0, kCountDigits), &commits) &&
      text == CommitCountText(commits);
  return believed ? commits : 0;
}

absl::Status DataFolder::OpenTables() {
  const int64_t recorded = RecordedCommitCount();
  const auto lost = [&](int64_t found) {
    return absl::DataLossError(
        absl::StrCat(kDatabase, " holds ", Grouped(found), " of its ",
                     Counted(recorded, "commit"),
                     " (to go on without the rest, remove ", kLock, ")"));
  };
  // SQLite would delete the log of an empty file.
  std::error_code error;
  if (recorded > 0 && (fs::file_size(path_ / kDatabase, error) == 0 || error))
    return lost(0);
  // The check of its structure visits every page.
  read_ahead_.emplace(path_ / kDatabase);
  ASSIGN_OR_RETURN(tables_, Tables::Open(path_ / kDatabase));
  if (tables_->commits() < recorded) return lost(tables_->commits());
  if (tables_->commits() == 0) RETURN_IF_ERROR(tables_->SetUp());
  const absl::Status structure = tables_->CheckStructure();
  RETURN_IF_ERROR(absl::IsDataLoss(structure) ? Salvage(structure) : structure);
  // On a full disk the streams can still be read and scored.
  tables_->CheckpointWal().IgnoreError();
  return absl::OkStatus();
}

// Writing to a file whose structure is damaged could spread the damage.
absl::Status DataFolder::Salvage(const absl::Status& damage) {
  const fs::path live = path_ / kDatabase;
  const fs::path draft = path_ / "salvage.db";
  const fs::path kept =
      path_ / absl::StrCat("damaged-", clock_.UnixSeconds(), ".db");
  std::error_code error;
  for (const fs::path& file : {draft, LogOf(draft)}) fs::remove(file, error);
  {
    ASSIGN_OR_RETURN(const auto fresh, Tables::Open(draft));
    RETURN_IF_ERROR(fresh->SetUp());
    RETURN_IF_ERROR(fresh->Salvage(*tables_));
    RETURN_IF_ERROR(fresh->CheckpointWal());
  }
  tables_.reset();
  fs::create_hard_link(live, kept, error);
  if (!error && fs::exists(LogOf(live), error))
    fs::rename(LogOf(live), LogOf(kept), error);
  if (!error) fs::rename(draft, live, error);
  if (error)
    return SystemError("set the damaged database aside", error.value());
  SyncFolder(path_);
  spdlog::error(
      "the database was damaged: {}. All that could be read has been copied to "
      "a new one; the old one is kept as {}",
      Quoted(std::string(damage.message())), Quoted(kept.string()));
  ASSIGN_OR_RETURN(tables_, Tables::Open(live));
  return absl::OkStatus();
}

uint64_t DataFolder::bytes() const {
  uint64_t total = 0;
  for (const fs::path& file : {path_ / kDatabase, LogOf(path_ / kDatabase)}) {
    std::error_code absent;
    const uint64_t size = fs::file_size(file, absent);
    if (!absent) total += size;
  }
  return total;
}

}  // namespace sketchd::server
