#include "server/scrape/series_table.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "server/base/limits.h"

namespace sketchd::server {
namespace {

v1::Gathering::Series NewSeries(const std::string& name, bool counter) {
  v1::Gathering::Series facts;
  facts.set_name(name);
  facts.set_counter(counter);
  facts.set_newest_unix_nanos(INT64_MIN);
  return facts;
}

}  // namespace

SeriesTable::SeriesTable(const RowSchema& schema, int64_t latest_nanos) {
  for (const std::string& name : schema.column_names())
    Add(NewSeries(name, /*counter=*/false));
  for (SeriesQueue& queue : queues_) {
    queue.facts.set_newest_unix_nanos(latest_nanos);
    queue.facts.set_pushed(true);
  }
  for (const uint32_t column : *schema.counters)
    queues_[column].facts.set_counter(true);
}

// A sender mostly lists its series in the order in which they were added.
SeriesPlaces SeriesTable::Locate(const SampleBatch& samples) const {
  SeriesPlaces places;
  places.reserve(std::ssize(samples.series));
  uint32_t next = 0;
  for (size_t i = 0; i < samples.series.size(); ++i) {
    const std::string_view name = samples.series[i];
    PrefetchAfter(queues_, next);
    if (next >= queues_.size() || queues_[next].facts.name() != name) {
      const auto found =
          places_.find(absl::string_view(name.data(), name.size()));
      next = found == places_.end() ? kNewSeries : found->second;
    }
    places.push_back(next++);
  }
  return places;
}

void SeriesTable::Add(v1::Gathering::Series facts) {
  places_.emplace(facts.name(), queues_.size());
  name_bytes_ += facts.name().size();
  queues_.push_back({std::move(facts)});
  columns_known_ = false;
}

void SeriesTable::Reindex() {
  ++generation_;
  columns_known_ = false;
  places_.clear();
  name_bytes_ = 0;
  for (const SeriesQueue& queue : queues_) {
    places_.emplace(queue.facts.name(), &queue - queues_.data());
    name_bytes_ += queue.facts.name().size();
  }
}

SeriesQueue* SeriesTable::FindOrAdd(const SampleBatch& samples, int place,
                                    SeriesPlaces& places, uint32_t max_series) {
  const auto listed = samples.series_of[place];
  if (places[listed] != kNewSeries) return &queues_[places[listed]];
  // It may have been listed twice.
  const std::string name(samples.series[listed]);
  if (!places_.contains(name)) {
    if (!IsValue(samples.values[place]) || queues_.size() >= max_series)
      return nullptr;
    Add(NewSeries(name, samples.counters[listed]));
  }
  return &queues_[places[listed] = places_.at(name)];
}

// A column cannot change its type, so such a series goes to the end, as a new
// one would.
void SeriesTable::FollowTypes(const SampleBatch& samples,
                              const SeriesPlaces& places) {
  std::vector<bool> changed;
  for (int i = 0; i < std::ssize(samples.declared); ++i) {
    if ((!samples.declared[i] && !samples.counters[i]) ||
        places[i] == kNewSeries)
      continue;
    v1::Gathering::Series& facts = queues_[places[i]].facts;
    // A counter that stood still in a file was taken for a gauge.
    const bool decides = samples.declared[i] || facts.pushed();
    facts.set_pushed(false);
    if (!decides || facts.counter() == samples.counters[i]) continue;
    facts.set_counter(samples.counters[i]);
    changed.resize(queues_.size());
    changed[places[i]] = true;
  }
  if (changed.empty()) return;
  std::stable_partition(queues_.begin(), queues_.end(),
                        [&](const SeriesQueue& queue) {
                          return !changed[places_.at(queue.facts.name())];
                        });
  Reindex();
}

bool SeriesTable::RemoveIf(absl::FunctionRef<bool(const SeriesQueue&)> gone) {
  if (std::erase_if(queues_, gone) == 0) return false;
  Reindex();
  return true;
}

v1::Rows SeriesTable::Columns() const {
  v1::Rows columns;
  columns.set_width(queues_.size());
  for (const SeriesQueue& queue : queues_) {
    if (queue.facts.counter())
      columns.add_counter_columns(columns.column_names_size());
    columns.add_column_names(queue.facts.name());
  }
  return columns;
}

bool SeriesTable::Load(const v1::Gathering& saved) {
  for (const v1::Gathering::Series& facts : saved.series()) {
    if (facts.name().size() > kMaxColumnNameBytes) return false;
    Add(facts);
  }
  return places_.size() == queues_.size();
}

}  // namespace sketchd::server
