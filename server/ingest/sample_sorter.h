#ifndef SKETCHD_SERVER_INGEST_SAMPLE_SORTER_H_
#define SKETCHD_SERVER_INGEST_SAMPLE_SORTER_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "server/base/memory_budget.h"
#include "server/ingest/metric_types.h"
#include "server/ingest/series_namer.h"
#include "server/schema/sample_batch.h"

namespace sketchd::server {

// OUT_OF_RANGE if a request's body is too large once it is decompressed.
absl::Status CheckExpandedSize(uint64_t bytes);
inline constexpr uint64_t kMaxExpandedBytes = 64 << 20;

// The samples of one request, whatever its protocol.
struct SortedSamples {
  explicit SortedSamples(MemoryBudget& budget) : memory(budget) {}

  std::vector<StreamSamples> streams;  // One for each replica.
  // The samples that are in none of them.
  uint64_t ignored = 0;
  std::vector<uint64_t> invalid;  // A hash of each.
  std::string first_problem;      // What is wrong with the first of those.
  Reservation memory;
};

// Sorts samples by stream, for a decoder. Not thread-safe.
class SampleSorter {
 public:
  // All three must outlive it.
  SampleSorter(const SeriesNamer& namer, const MetricTypes& types,
               SortedSamples& out)
      : namer_(namer), types_(types), out_(out), bytes_(out.memory.bytes()) {}

  // Begins a series that has so many samples, and sorts its labels. `counter`
  // is its type, if the protocol gives that with the series.
  //   OUT_OF_RANGE        the request has too many bytes of labels.
  //   RESOURCE_EXHAUSTED  from the budget.
  absl::Status BeginSeries(std::span<Label> labels, uint64_t samples,
                           std::optional<bool> counter = std::nullopt);

  // Makes that series a delta over so long a time, as Samples defines it.
  void SetDelta(int64_t nanos);

  // Whether this request has given that series another value at this time. It
  // knows only what it has been asked.
  bool Contradicts(int64_t unix_nanos, double value);

  // Each takes one sample of that series.
  void Add(int64_t unix_nanos, double value);
  void Reject(int64_t unix_nanos, const char* problem);

 private:
  absl::Status Reserve(uint64_t more);

  const SeriesNamer& namer_;
  const MetricTypes& types_;
  SortedSamples& out_;
  uint64_t bytes_;
  uint64_t label_bytes_ = 0;
  // By stream and replica.
  absl::flat_hash_map<std::pair<std::string, std::string>, size_t> places_;
  // By the hash of a series and a time.
  absl::flat_hash_map<uint64_t, double> values_;

  // Of the current series.
  std::span<const Label> labels_;
  std::optional<uint64_t> labels_hash_;
  std::string metric_;
  std::optional<bool> counter_;
  MetricRule rule_;
  SeriesName name_;
  const char* problem_ = nullptr;
  size_t place_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SAMPLE_SORTER_H_
