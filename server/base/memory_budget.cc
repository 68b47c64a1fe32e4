#include "server/base/memory_budget.h"

#include <string>
#include <utility>

#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/common/wire.h"

namespace sketchd::server {
namespace {

absl::Status DoesNotFit(const char* what, uint64_t bytes, uint64_t most,
                        const char* why, const char* remedy) {
  return absl::ResourceExhaustedError(
      absl::StrCat(what, " would need ", ByteSize(static_cast<double>(bytes)),
                   " of memory, and ", ByteSize(static_cast<double>(most)), why,
                   "; ", remedy, ", or raise the server's --memory-budget"));
}

}  // namespace

absl::Status Overloaded(absl::string_view message) {
  absl::Status status = absl::ResourceExhaustedError(
      absl::StrCat("the server is overloaded: ", message, "; try again soon"));
  status.SetPayload(kOverloadedTrailer, absl::Cord());
  return status;
}

bool IsOverloaded(const absl::Status& status) {
  return status.GetPayload(kOverloadedTrailer).has_value();
}

MemoryBudget& MemoryBudget::Unlimited() {
  static auto* const budget = new MemoryBudget(UINT64_MAX / 4);
  return *budget;
}

uint64_t MemoryBudget::held_by_streams() const {
  const MutexLock lock(mutex_);
  return streams_;
}

uint64_t MemoryBudget::held_by_work() const {
  const MutexLock lock(mutex_);
  return work_;
}

absl::Status MemoryBudget::CheckGrowth(Use use, uint64_t from,
                                       uint64_t to) const {
  const auto less = [](uint64_t a, uint64_t b) { return a > b ? a - b : 0; };
  if (use == Use::kWork) {
    if (const uint64_t most = less(total_, streams_); to > most) {
      return DoesNotFit("the request", to, most, " is left beside the streams",
                        "send less at a time");
    }
  } else if (use == Use::kStoredStream && to > total_ / 3) {
    return DoesNotFit("it", to, total_ / 3,
                      " is the most for one stored stream",
                      "lower the sketch size or the number of kept models");
  } else if (const uint64_t most = less(total_ / 3 * 2, streams_ - from);
             to > most) {
    return DoesNotFit("it", to, most, " is left for streams",
                      "delete streams, lower the sketch size");
  }
  if (to - from <= less(total_, streams_ + work_)) return absl::OkStatus();
  return Overloaded("other requests hold the rest of its memory budget");
}

absl::Status MemoryBudget::Change(Use use, uint64_t from, uint64_t to,
                                  bool force) {
  const MutexLock lock(mutex_);
  if (!force) RETURN_IF_ERROR(CheckGrowth(use, from, to));
  (use == Use::kWork ? work_ : streams_) += to - from;
  return absl::OkStatus();
}

Reservation::Reservation(Reservation&& other) noexcept
    : budget_(other.budget_),
      use_(other.use_),
      bytes_(std::exchange(other.bytes_, 0)),
      forced_(other.forced_) {}

Reservation& Reservation::operator=(Reservation&& other) noexcept {
  Settle(0);
  budget_ = other.budget_;
  use_ = other.use_;
  bytes_ = std::exchange(other.bytes_, 0);
  forced_ = other.forced_;
  return *this;
}

absl::Status Reservation::Ensure(uint64_t bytes) {
  if (bytes <= bytes_) return absl::OkStatus();
  RETURN_IF_ERROR(budget_->Change(use_, bytes_, bytes, forced_));
  bytes_ = bytes;
  return absl::OkStatus();
}

void Reservation::Settle(uint64_t bytes) {
  if (bytes == bytes_) return;
  budget_->Change(use_, std::exchange(bytes_, bytes), bytes, /*force=*/true)
      .IgnoreError();
}

}  // namespace sketchd::server
