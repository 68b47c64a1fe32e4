#include "server/scrape/replica_choice.h"

#include <algorithm>
#include <utility>

#include "server/scrape/row_plan.h"
#include "server/scrape/sample_checks.h"

namespace sketchd::server {
namespace {

// A replica has stopped once another is ahead of it by more than both of these.
// Prometheus holds a batch back for up to 5 s.
constexpr double kIntervalsBehind = 2.5;
constexpr double kMinNanosBehind = 10.0 * kNanosPerSecond;

// Its times may have been in the future. So it has also stopped if it has sent
// nothing for that long and this much more.
constexpr double kSilentNanos = 60.0 * kNanosPerSecond;

// By then, nothing from before a takeover is still on its way.
constexpr double kTakeoverNanos = 3600.0 * kNanosPerSecond;

// All that Prometheus makes up for a scrape, even for one that failed.
bool IsAboutScrape(std::string_view series) {
  return series == "up" || series.starts_with("up{") ||
         series.starts_with("scrape_");
}

v1::Gathering::Replica Summarize(const SampleBatch& samples) {
  v1::Gathering::Replica heard;
  heard.set_name(samples.replica);
  heard.set_newest_unix_nanos(INT64_MIN);
  for (int i = 0; i < std::ssize(samples.values); ++i) {
    const int64_t time = samples.unix_nanos[i];
    heard.set_newest_unix_nanos(std::max(heard.newest_unix_nanos(), time));
    if ((!heard.has_scraped_unix_nanos() ||
         time > heard.scraped_unix_nanos()) &&
        IsValue(samples.values[i]) && !IsAboutScrape(samples.NameAt(i)))
      heard.set_scraped_unix_nanos(time);
  }
  return heard;
}

}  // namespace

bool ReplicaChoice::TakeOver(const v1::Gathering::Replica& heard,
                             double interval_nanos, int64_t unix_seconds) {
  const double patience =
      std::max(kIntervalsBehind * interval_nanos, kMinNanosBehind);
  const int64_t last = state_.newest_unix_nanos();
  const double silence =
      kNanosPerSecond * NanosBetween(state_.heard_unix_seconds(), unix_seconds);
  const double last_heard =
      kNanosPerSecond * static_cast<double>(state_.heard_unix_seconds());
  const bool blind =
      heard.has_scraped_unix_nanos() &&
      NanosBetween(state_.scraped_unix_nanos(), heard.scraped_unix_nanos()) >
          patience &&
      NanosBetween(state_.scraped_unix_nanos(), last) > interval_nanos;
  if (blind || NanosBetween(last, heard.newest_unix_nanos()) > patience) {
    // Its nearest scrape to the other's last one would be a second row of it.
    const auto half = static_cast<int64_t>(interval_nanos / 2);
    const int64_t nearest = std::min(last, INT64_MAX - half) + half;
    // The rows of a blind one hold nothing, and it may always be just ahead.
    state_.set_takeover_unix_nanos(
        blind ? std::min(nearest, heard.scraped_unix_nanos() - 1) : nearest);
  } else if (silence > patience + kSilentNanos &&
             static_cast<double>(last) > last_heard + kSilentNanos) {
    state_.clear_takeover_unix_nanos();
  } else {
    return false;
  }
  state_.MergeFrom(heard);
  return true;
}

int64_t ReplicaChoice::Admit(const SampleBatch& samples,
                             std::span<const SeriesQueue> series,
                             int64_t unix_seconds) {
  const v1::Gathering::Replica heard = Summarize(samples);
  const int64_t newest = heard.newest_unix_nanos();
  ReplicaChoice next = *this;
  v1::Gathering::Replica& state = next.state_;
  if (state.name().empty()) {
    state = heard;
  } else if (heard.name() != state.name() &&
             !next.TakeOver(heard, UsualIntervalNanos(series), unix_seconds)) {
    return INT64_MAX;
  }
  const int64_t after =
      state.has_takeover_unix_nanos() ? state.takeover_unix_nanos() : INT64_MIN;
  // Samples that are all left out are not logged, so they must change nothing.
  if (newest <= after) return INT64_MAX;
  state.set_newest_unix_nanos(std::max(state.newest_unix_nanos(), newest));
  if (heard.scraped_unix_nanos() > state.scraped_unix_nanos())
    state.set_scraped_unix_nanos(heard.scraped_unix_nanos());
  state.set_heard_unix_seconds(unix_seconds);
  if (NanosBetween(after, newest) > kTakeoverNanos)
    state.clear_takeover_unix_nanos();
  *this = std::move(next);
  return after;
}

void ReplicaChoice::Rewind(int64_t unix_nanos) {
  state_.set_newest_unix_nanos(unix_nanos);
  state_.set_scraped_unix_nanos(unix_nanos);
  state_.clear_takeover_unix_nanos();
}

}  // namespace sketchd::server
