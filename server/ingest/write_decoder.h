#ifndef SKETCHD_SERVER_INGEST_WRITE_DECODER_H_
#define SKETCHD_SERVER_INGEST_WRITE_DECODER_H_

#include <cstdint>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/memory_budget.h"
#include "server/ingest/series_namer.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

inline constexpr uint64_t kMaxExpandedWriteBytes = 64 << 20;

struct DecodedWrite {
  std::vector<v1::WriteSamplesRequest> streams;
  // The samples that are in none of them.
  uint64_t invalid = 0;
  uint64_t ignored = 0;
  Reservation memory;
};

// Sorts the body of a Prometheus remote write 1.0 request by stream. Times are
// rounded down to a multiple of `step_millis`. Metadata and exemplars are
// passed over, and native histograms ignored.
//   INVALID_ARGUMENT    it is not a snappy block that holds a WriteRequest.
//   OUT_OF_RANGE        it claims to expand beyond the limit.
//   RESOURCE_EXHAUSTED  from the budget.
absl::StatusOr<DecodedWrite> DecodeWrite(std::string_view body,
                                         const SeriesNamer& namer,
                                         int64_t step_millis,
                                         MemoryBudget& memory);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_WRITE_DECODER_H_
