#include "server/scrape/overflows.h"

#include "server/scrape/series_queue.h"

namespace sketchd::server {
namespace {

// A series gives up its place once it has missed so many scrapes in which
// others did not fit, and so many of its own intervals.
constexpr size_t kOverflowsToReplace = 5;
constexpr double kIntervalsToReplace = 3;

}  // namespace

void Overflows::Note(int64_t unix_nanos, double interval_nanos) {
  constexpr double kMinIntervalsApart = 0.75;
  if (!times_.empty() && NanosBetween(times_.back(), unix_nanos) <
                             kMinIntervalsApart * interval_nanos) {
    // One stray time in the future must not end the count for good.
    if (unix_nanos < times_.back() && times_.size() == 1)
      times_[0] = unix_nanos;
    return;
  }
  if (times_.size() == kOverflowsToReplace) times_.erase(times_.begin());
  times_.push_back(unix_nanos);
}

bool Overflows::HasStopped(const v1::Gathering::Series& facts) const {
  return times_.size() == kOverflowsToReplace &&
         facts.newest_unix_nanos() <= times_.front() &&
         NanosBetween(facts.newest_unix_nanos(), times_.back()) >
             kIntervalsToReplace * static_cast<double>(facts.interval_nanos());
}

void Overflows::Save(v1::Gathering& saved) const {
  saved.mutable_overflowed_unix_nanos()->Add(times_.begin(), times_.end());
}

bool Overflows::Load(const v1::Gathering& saved) {
  times_.assign(saved.overflowed_unix_nanos().begin(),
                saved.overflowed_unix_nanos().end());
  return times_.size() <= kOverflowsToReplace;
}

}  // namespace sketchd::server
