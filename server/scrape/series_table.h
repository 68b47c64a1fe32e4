#ifndef SKETCHD_SERVER_SCRAPE_SERIES_TABLE_H_
#define SKETCHD_SERVER_SCRAPE_SERIES_TABLE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "server/schema/row_schema.h"
#include "server/scrape/sample_checks.h"

namespace sketchd::server {

// A stream's series, in the order of its columns, and their index by name.
// Not thread-safe.
class SeriesTable {
 public:
  SeriesTable() = default;
  // For a stream that has named columns, and pushed rows up to this time.
  SeriesTable(const RowSchema& schema, int64_t latest_nanos);

  auto begin() { return queues_.begin(); }
  auto end() { return queues_.end(); }
  auto begin() const { return queues_.begin(); }
  auto end() const { return queues_.end(); }
  SeriesQueue& operator[](size_t place) { return queues_[place]; }
  size_t size() const { return queues_.size(); }
  uint64_t name_bytes() const { return name_bytes_; }

  // The places hold until the generation changes.
  SeriesPlaces Locate(const SampleBatch& samples) const;
  uint64_t generation() const { return generation_; }

  // The series of the sample at `place`. Null if it is new, and has no value or
  // does not fit.
  SeriesQueue* FindOrAdd(const SampleBatch& samples, int place,
                         SeriesPlaces& places, uint32_t max_series);
  // Makes counters of gauges, and the reverse, where the samples say so.
  void FollowTypes(const SampleBatch& samples, const SeriesPlaces& places);
  // Returns whether there were any.
  bool RemoveIf(absl::FunctionRef<bool(const SeriesQueue&)> gone);

  // Rows with its series as their columns, and no values.
  v1::Rows Columns() const;
  // Says that the stream has those columns, which holds until they change.
  void MarkColumnsKnown() { columns_known_ = true; }
  bool columns_known() const { return columns_known_; }

  // Without their samples. Returns false if they are damaged.
  bool Load(const v1::Gathering& saved);

 private:
  void Add(v1::Gathering::Series facts);
  void Reindex();

  std::vector<SeriesQueue> queues_;
  absl::flat_hash_map<std::string, uint32_t> places_;
  uint64_t generation_ = 0;
  uint64_t name_bytes_ = 0;
  bool columns_known_ = false;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_SERIES_TABLE_H_
