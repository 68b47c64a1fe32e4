#ifndef SKETCHD_SERVER_STORE_STORE_H_
#define SKETCHD_SERVER_STORE_STORE_H_

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "server/base/commit_future.h"
#include "server/base/mutex.h"
#include "server/store/data_folder.h"

namespace sketchd::server {

// Makes changes to a data folder durable, in the order given. Those that arrive
// during one commit share the next. Thread-safe.
class Store {
 public:
  // Changes that each build on the one before. Once one has failed the chain is
  // broken, and the rest fail too.
  struct Chain {
    std::atomic<bool> broken = false;
    // The submitter's count of what is in no commit yet. The store resets it.
    std::atomic<uint64_t> waiting_bytes = 0;
  };

  // It may return NOT_FOUND, having done nothing, and fail alone. Any other
  // error fails all who share the commit.
  using Change = std::function<absl::Status(Tables&)>;

  // Within one commit, a change that `supersedes` replaces the `dispensable`
  // ones before it in its chain.
  struct Coalescing {
    bool supersedes;
    bool dispensable;
  };

  struct Totals {
    uint64_t commits = 0;
    uint64_t failed_commits = 0;
    double commit_seconds = 0;
  };

  static absl::StatusOr<std::unique_ptr<Store>> Open(
      const std::filesystem::path& folder,
      const Clock& clock = Clock::System());

  // Finishes the changes that are waiting.
  ~Store();

  // With no `change`, the commit tells of the chain's earlier changes.
  CommitFuture Submit(std::shared_ptr<Chain> chain, Change change = nullptr,
                      Coalescing coalescing = {});

  // Waits until all changes so far are settled. Not for a commit's listener.
  void Drain();

  // Commits wait while it runs.
  absl::Status Read(absl::FunctionRef<absl::Status(Tables&)> read);

  // UNAVAILABLE from a failed commit until a later one works. Meanwhile the
  // store keeps trying by itself.
  absl::Status health() const;

  Totals totals() const;
  uint64_t bytes() const { return folder_->bytes(); }

 private:
  struct Waiting {
    std::shared_ptr<Chain> chain;
    Change change;
    Coalescing coalescing;
    CommitFuture commit;
    absl::Status outcome;
  };

  Store(std::unique_ptr<DataFolder> folder, const Clock& clock);

  void Work();
  void CommitGroup(std::vector<Waiting>& group);
  absl::Status Commit(absl::FunctionRef<absl::Status(Tables&)> work);

  const Clock& clock_;
  Mutex folder_mutex_;  // For all but its size.
  const std::unique_ptr<DataFolder> folder_;

  mutable Mutex mutex_;
  std::condition_variable submitted_;
  std::vector<Waiting> waiting_ ABSL_GUARDED_BY(mutex_);
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status health_ ABSL_GUARDED_BY(mutex_);
  absl::Status last_fault_ ABSL_GUARDED_BY(mutex_);
  Totals totals_ ABSL_GUARDED_BY(mutex_);

  std::thread writer_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_STORE_H_
