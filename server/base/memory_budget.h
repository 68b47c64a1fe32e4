#ifndef SKETCHD_SERVER_BASE_MEMORY_BUDGET_H_
#define SKETCHD_SERVER_BASE_MEMORY_BUDGET_H_

#include <cstdint>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/base/mutex.h"

namespace sketchd::server {

// RESOURCE_EXHAUSTED, marked as temporary: the same request may
// well succeed in a moment.
absl::Status Overloaded(absl::string_view message);
bool IsOverloaded(const absl::Status& status);

// Keeps count of memory that is about to be allocated, so that it can be
// refused first. Streams may fill two thirds of it, which leaves room to work
// on them. Thread-safe. It must outlive its reservations.
class MemoryBudget {
 public:
  enum class Use {
    kWork,  // For as long as a request takes.
    kStream,
    kStoredStream,  // At most a third, since storing it takes a copy.
  };

  explicit MemoryBudget(uint64_t bytes) : total_(bytes) {}

  // A shared budget that refuses nothing.
  static MemoryBudget& Unlimited();

  uint64_t total() const { return total_; }
  uint64_t held_by_streams() const;
  uint64_t held_by_work() const;

 private:
  friend class Reservation;

  absl::Status Change(Use use, uint64_t from, uint64_t to, bool force);
  absl::Status CheckGrowth(Use use, uint64_t from, uint64_t to) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const uint64_t total_;
  mutable Mutex mutex_;
  uint64_t streams_ ABSL_GUARDED_BY(mutex_) = 0;
  uint64_t work_ ABSL_GUARDED_BY(mutex_) = 0;
};

// A part of a budget, given back at destruction. It starts out empty. Not
// thread-safe.
class Reservation {
 public:
  Reservation() : Reservation(MemoryBudget::Unlimited()) {}
  explicit Reservation(MemoryBudget& budget,
                       MemoryBudget::Use use = MemoryBudget::Use::kWork)
      : budget_(&budget), use_(use) {}
  Reservation(Reservation&& other) noexcept;
  Reservation& operator=(Reservation&& other) noexcept;
  ~Reservation() { Settle(0); }

  MemoryBudget& budget() const { return *budget_; }
  uint64_t bytes() const { return bytes_; }
  bool forced() const { return forced_; }

  // Grows to `bytes` if it is smaller, or gives RESOURCE_EXHAUSTED.
  absl::Status Ensure(uint64_t bytes);

  // While it is set, Ensure refuses nothing. Returns what it was.
  bool set_forced(bool forced) { return std::exchange(forced_, forced); }

  // Sets the size to what is in fact needed, even beyond the budget.
  void Settle(uint64_t bytes);

 private:
  MemoryBudget* budget_;
  MemoryBudget::Use use_;
  uint64_t bytes_ = 0;
  bool forced_ = false;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_MEMORY_BUDGET_H_
