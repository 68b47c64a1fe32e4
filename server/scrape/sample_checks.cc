#include "server/scrape/sample_checks.h"

#include <algorithm>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "server/base/limits.h"
#include "server/scrape/row_plan.h"

namespace sketchd::server {
namespace {

absl::Status CheckLength(const char* what, std::string_view name) {
  if (name.size() <= kMaxColumnNameBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "the name of ", what, " ", Quoted(name), " has ", Grouped(name.size()),
      " bytes, and the limit is ", Grouped(kMaxColumnNameBytes)));
}

absl::Status CheckArrays(const SampleBatch& samples) {
  const size_t series = samples.series.size();
  const std::vector<uint32_t>& places = samples.series_of;
  if (samples.counters.size() != series ||
      (!samples.declared.empty() && samples.declared.size() != series) ||
      (!samples.delta_nanos.empty() && samples.delta_nanos.size() != series) ||
      samples.unix_nanos.size() != places.size() ||
      samples.values.size() != places.size() ||
      std::any_of(places.begin(), places.end(),
                  [&](uint32_t place) { return place >= series; })) {
    return absl::InvalidArgumentError(
        "the samples need one of `counters`, and one of `declared` and of "
        "`delta_nanos` or none, for each series, and for each value a time and "
        "a series that is listed");
  }
  for (size_t i = 0; i < series; ++i)
    RETURN_IF_ERROR(CheckLength("series", samples.series[i]));
  return CheckLength("replica", samples.replica);
}

// About how many rows would be waiting, if series with times of their own share
// them: one for each interval, and for each sample of the busiest series.
double AlignedRows(const SampleBatch& samples,
                   std::span<const SeriesQueue> series) {
  absl::flat_hash_map<std::string_view, uint64_t> counts;
  uint64_t busiest = 0;
  for (const uint32_t place : samples.series_of)
    busiest = std::max(busiest, ++counts[samples.series[place]]);
  uint64_t backlog = 0;
  for (const SeriesQueue& queue : series)
    backlog = std::max<uint64_t>(backlog, queue.samples.size());
  const auto [first, last] =
      std::minmax_element(samples.unix_nanos.begin(), samples.unix_nanos.end());
  return static_cast<double>(backlog + busiest) +
         NanosBetween(*first, *last) / UsualIntervalNanos(series);
}

}  // namespace

Sample SampleAt(const SampleBatch& samples, int place) {
  const int64_t time = samples.unix_nanos[place];
  const int64_t step = samples.step_nanos;
  return {step > 0 && time > 0 ? time - time % step : time, time,
          samples.values[place]};
}

int64_t DeltaNanosAt(const SampleBatch& samples, int place) {
  if (samples.delta_nanos.empty()) return 0;
  return std::max<int64_t>(0, samples.delta_nanos[samples.series_of[place]]);
}

absl::StatusOr<SampleLoad> CheckSamples(const SampleBatch& samples,
                                        std::span<const SeriesQueue> series,
                                        const SeriesPlaces& places,
                                        uint64_t waiting_times,
                                        uint32_t max_series) {
  RETURN_IF_ERROR(CheckArrays(samples));
  // A series is added with its first value, so only then does it need memory.
  std::vector<bool> has_value(std::ssize(samples.series));
  absl::flat_hash_set<int64_t> times;
  for (int i = 0;
       i < std::ssize(samples.values) && times.size() <= kMaxBatchRows; ++i) {
    if (IsValue(samples.values[i])) has_value[samples.series_of[i]] = true;
    if (i == 0 || samples.unix_nanos[i] != samples.unix_nanos[i - 1])
      times.insert(SampleAt(samples, i).unix_nanos);
  }
  absl::flat_hash_set<std::string_view> unknown;
  absl::flat_hash_set<std::string_view> names;
  uint64_t longest = 0;
  uint64_t name_bytes = 0;
  for (int i = 0; i < std::ssize(samples.series); ++i) {
    if (places[i] != kNewSeries) continue;
    const std::string_view name = samples.series[i];
    unknown.insert(name);
    if (!has_value[i] || !names.insert(name).second) continue;
    longest = std::max<uint64_t>(longest, name.size());
    name_bytes += name.size();
  }
  const uint64_t room =
      max_series - std::min<uint64_t>(max_series, series.size());
  const uint64_t listed =
      series.size() + std::min<uint64_t>(unknown.size(), room);
  if (times.size() > kMaxBatchRows ||
      (!times.empty() &&
       (waiting_times + times.size()) * listed > kMaxWaitingValues &&
       AlignedRows(samples, series) * static_cast<double>(listed) >
           kMaxWaitingValues)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the samples have too many different times: the limits are ",
        Grouped(kMaxBatchRows), " rows and ", Grouped(kMaxWaitingValues),
        " waiting values; send fewer at once, or round their times to a step"));
  }
  const uint64_t added = std::min<uint64_t>(names.size(), room);
  return SampleLoad{added, std::min(name_bytes, added * longest), times.size()};
}

}  // namespace sketchd::server
