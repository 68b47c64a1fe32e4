#include "server/journal/series_numbers.h"

#include <utility>

namespace sketchd::server {
namespace {

// Copying the names only to drop them would cost more than all the rest.
v1::Samples WithoutNames(const v1::Samples& samples) {
  v1::Samples rest;
  *rest.mutable_counters() = samples.counters();
  *rest.mutable_series_of() = samples.series_of();
  *rest.mutable_unix_nanos() = samples.unix_nanos();
  *rest.mutable_values() = samples.values();
  *rest.mutable_declared() = samples.declared();
  *rest.mutable_delta_nanos() = samples.delta_nanos();
  rest.set_replica(samples.replica());
  rest.set_step_nanos(samples.step_nanos());
  if (samples.has_complete_through_unix_nanos())
    rest.set_complete_through_unix_nanos(samples.complete_through_unix_nanos());
  return rest;
}

}  // namespace

v1::Samples SeriesAbridger::Abridge(const v1::Samples& samples,
                                    const SeriesNumbers& series,
                                    v1::LogEntry& entry) {
  v1::Samples abridged = WithoutNames(samples);
  if (samples.series().empty()) return abridged;
  if (std::exchange(generation_, series.generation) != series.generation)
    named_.clear();
  entry.mutable_series_numbers()->Reserve(samples.series_size());
  for (int i = 0; i < samples.series_size(); ++i) {
    const int32_t number = series.numbers[i];
    if (number >= std::ssize(named_)) named_.resize(size_t{1} + number);
    if (number > 0 && named_[number]) {
      entry.add_series_numbers(number);
      continue;
    }
    entry.add_series_numbers(-number);
    abridged.add_series(samples.series(i));
    named_[number] = true;
  }
  return abridged;
}

absl::Status SeriesRestorer::Restore(v1::LogEntry& entry) {
  if (entry.series_numbers().empty()) return absl::OkStatus();
  const auto damaged = [] {
    return absl::DataLossError("its series' numbers do not fit their names");
  };
  if (!entry.has_samples()) return damaged();
  v1::Samples& samples = *entry.mutable_samples();
  google::protobuf::RepeatedPtrField<std::string> given;
  given.Swap(samples.mutable_series());
  auto next = given.begin();
  for (const int64_t number : entry.series_numbers()) {
    if (number <= 0) {
      if (next == given.end()) return damaged();
      samples.add_series(names_[-number] = std::move(*next++));
      continue;
    }
    const auto known = names_.find(number);
    if (known == names_.end()) return damaged();
    samples.add_series(known->second);
  }
  return next == given.end() ? absl::OkStatus() : damaged();
}

}  // namespace sketchd::server
