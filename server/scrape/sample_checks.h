// Checks samples before any of them is taken.

#ifndef SKETCHD_SERVER_SCRAPE_SAMPLE_CHECKS_H_
#define SKETCHD_SERVER_SCRAPE_SAMPLE_CHECKS_H_

#include <cmath>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "server/linalg/types.h"
#include "server/schema/sample_batch.h"
#include "server/scrape/series_queue.h"

namespace sketchd::server {

// For each series that some samples list, its place among a stream's.
using SeriesPlaces = std::vector<uint32_t>;
inline constexpr uint32_t kNewSeries = UINT32_MAX;

// Whether a sample has a value, and is not just a mark that there is none.
inline bool IsValue(double value) {
  return std::abs(value) <= LargestValue(Precision::kFloat32);
}

// Whether samples were all left out for their replica, and so changed nothing.
inline bool IsAllFromOtherReplica(const SampleBatch& samples,
                                  const v1::SampleCounts& counts) {
  return counts.other_replica() > 0 &&
         counts.other_replica() ==
             static_cast<uint64_t>(std::ssize(samples.values));
}

// The sample at this place, of samples that have been checked.
Sample SampleAt(const SampleBatch& samples, int place);
// As in Samples, for that sample's series; 0 if it is no delta.
int64_t DeltaNanosAt(const SampleBatch& samples, int place);

// The most that some samples can add to a stream.
struct SampleLoad {
  uint64_t series = 0;
  uint64_t name_bytes = 0;
  uint64_t times = 0;
};

// INVALID_ARGUMENT if the samples are malformed, or too many for a stream that
// has these series, with samples of so many times waiting.
absl::StatusOr<SampleLoad> CheckSamples(const SampleBatch& samples,
                                        std::span<const SeriesQueue> series,
                                        const SeriesPlaces& places,
                                        uint64_t waiting_times,
                                        uint32_t max_series);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCRAPE_SAMPLE_CHECKS_H_
