#include "server/store/store.h"

#include <algorithm>
#include <chrono>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

absl::Status ChangeNothing(Tables& /*tables*/) { return absl::OkStatus(); }

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(
    const std::filesystem::path& folder, const Clock& clock) {
  ASSIGN_OR_RETURN(auto opened, DataFolder::Open(folder, clock));
  return std::unique_ptr<Store>(new Store(std::move(opened), clock));
}

Store::Store(std::unique_ptr<DataFolder> folder, const Clock& clock)
    : clock_(clock), folder_(std::move(folder)) {
  // A killed server's last commit may be readable and yet not synced.
  Commit(ChangeNothing).IgnoreError();
  writer_ = std::thread([this] { Work(); });
}

Store::~Store() {
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
  }
  submitted_.notify_one();
  writer_.join();
}

CommitFuture Store::Submit(std::shared_ptr<Chain> chain, Change change,
                           Coalescing coalescing) {
  CommitFuture commit = CommitFuture::Pending();
  {
    const MutexLock lock(mutex_);
    waiting_.push_back(
        {std::move(chain), std::move(change), coalescing, commit});
  }
  submitted_.notify_one();
  return commit;
}

void Store::Drain() { Submit(std::make_shared<Chain>()).Wait().IgnoreError(); }

absl::Status Store::Read(absl::FunctionRef<absl::Status(Tables&)> read) {
  const MutexLock lock(folder_mutex_);
  return read(folder_->tables());
}

absl::Status Store::health() const {
  const MutexLock lock(mutex_);
  return health_;
}

Store::Totals Store::totals() const {
  const MutexLock lock(mutex_);
  return totals_;
}

void Store::Work() {
  constexpr std::chrono::milliseconds kBetweenProbes(250);
  for (Clock::TimePoint next_probe;;) {
    std::vector<Waiting> group;
    {
      const MutexLock lock(mutex_);
      if (waiting_.empty() && stopping_) return;
      if (waiting_.empty())
        health_.ok() ? mutex_.Wait(submitted_)
                     : mutex_.WaitFor(submitted_, kBetweenProbes);
      group.swap(waiting_);
    }
    CommitGroup(group);
    if (health().ok() || clock_.Now() < next_probe) continue;
    // This also overwrites whatever a failed commit left in SQLite's log.
    Read([](Tables& tables) { return tables.CheckpointWal(); }).IgnoreError();
    Commit(ChangeNothing).IgnoreError();
    next_probe = clock_.Now() + kBetweenProbes;
  }
}

void Store::CommitGroup(std::vector<Waiting>& group) {
  std::set<const Chain*> superseded;
  for (size_t i = group.size(); i-- > 0;) {
    Waiting& one = group[i];
    one.chain->waiting_bytes = 0;
    if (one.coalescing.dispensable && superseded.contains(one.chain.get()))
      one.change = ChangeNothing;
    if (one.coalescing.supersedes) superseded.insert(one.chain.get());
  }
  const auto due = [](const Waiting& one) {
    return one.change && !one.chain->broken;
  };
  const bool failed = std::any_of(group.begin(), group.end(), due) &&
                      !Commit([&](Tables& tables) {
                         for (Waiting& one : group) {
                           if (due(one)) one.outcome = one.change(tables);
                           if (!absl::IsNotFound(one.outcome))
                             RETURN_IF_ERROR(one.outcome);
                         }
                         return absl::OkStatus();
                       }).ok();
  for (Waiting& one : group) {
    if (failed && one.change) one.chain->broken = true;
    if (one.chain->broken) {
      const MutexLock lock(mutex_);
      one.outcome = last_fault_;
    }
    one.change = nullptr;  // Its memory is free before its sender hears.
    one.commit.Settle(one.outcome);
  }
}

absl::Status Store::Commit(absl::FunctionRef<absl::Status(Tables&)> work) {
  const Clock::TimePoint start = clock_.Now();
  absl::Status status = Read([&](Tables& tables) {
    RETURN_IF_ERROR(tables.Commit([&] { return work(tables); }));
    folder_->RecordCommitCount();
    return absl::OkStatus();
  });
  const MutexLock lock(mutex_);
  ++(status.ok() ? totals_.commits : totals_.failed_commits);
  totals_.commit_seconds += clock_.SecondsSince(start);
  if (status.ok()) {
    if (!health_.ok()) spdlog::info("storage works again");
    return health_ = status;
  }
  last_fault_ = absl::UnavailableError(
      absl::StrCat("it cannot write to its data folder: ", status.message()));
  if (health_.ok())
    spdlog::error("storage has failed, so changes are refused: {}",
                  std::string(status.message()));
  return health_ = last_fault_;
}

}  // namespace sketchd::server
