#ifndef SKETCHD_SERVER_SCRAPE_SERIES_QUEUE_H_
#define SKETCHD_SERVER_SCRAPE_SERIES_QUEUE_H_

#include <cstdint>
#include <span>
#include <vector>

#include "sketchd/v1/state.pb.h"

namespace sketchd::server {

inline constexpr int64_t kNanosPerSecond = 1'000'000'000;

// `later` - `earlier`, which may be too far apart for an integer.
inline double NanosBetween(int64_t earlier, int64_t later) {
  int64_t nanos = 0;
  return __builtin_sub_overflow(later, earlier, &nanos)
             ? static_cast<double>(later) - static_cast<double>(earlier)
             : static_cast<double>(nanos);
}

struct Sample {
  int64_t unix_nanos = 0;  // After any rounding to a step.
  int64_t read_nanos = 0;  // Before it.
  double value = 0;
};

// A series, and its samples that wait for their rows.
struct SeriesQueue {
  std::span<const Sample> waiting() const {
    return std::span(samples).subspan(taken);
  }

  v1::Gathering::Series facts;
  std::vector<Sample> samples;  // Oldest first.
  size_t taken = 0;  // The first so many are in the rows that are being made.
};

// Between two scrapes, a server with many streams has lost a series' name and
// samples from its cache. A name lies behind two pointers. GCC would take a
// call of this for one that does nothing.
[[gnu::always_inline]] inline void PrefetchAfter(
    std::span<const SeriesQueue> series, size_t place) {
  constexpr size_t kAhead = 12;
  if (place + 2 * kAhead < series.size())
    __builtin_prefetch(&series[place + 2 * kAhead].facts.name());
  if (place + kAhead >= series.size()) return;
  const SeriesQueue& queue = series[place + kAhead];
  const std::string& name = queue.facts.name();
  __builtin_prefetch(name.data());
  __builtin_prefetch(name.data() + name.size());
  if (queue.samples.empty()) return __builtin_prefetch(queue.samples.data());
  __builtin_prefetch(&queue.samples.front());
  __builtin_prefetch(&queue.samples.back());
  __builtin_prefetch(&queue.samples.back() + 1);
}

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_SERIES_QUEUE_H_
