#include "server/journal/series_numbers.h"

#include <utility>

namespace sketchd::server {

v1::Samples SeriesAbridger::Abridge(const SampleBatch& samples,
                                    const SeriesNumbers& series,
                                    v1::LogEntry& entry) {
  v1::Samples abridged = samples.ToMessageWithoutNames();
  if (samples.series.empty()) return abridged;
  if (std::exchange(generation_, series.generation) != series.generation)
    named_.clear();
  entry.mutable_series_numbers()->Reserve(std::ssize(samples.series));
  for (size_t i = 0; i < samples.series.size(); ++i) {
    const int32_t number = series.numbers[i];
    if (number >= std::ssize(named_)) named_.resize(size_t{1} + number);
    if (number > 0 && named_[number]) {
      entry.add_series_numbers(number);
      continue;
    }
    entry.add_series_numbers(-number);
    abridged.add_series(std::string(samples.series[i]));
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
