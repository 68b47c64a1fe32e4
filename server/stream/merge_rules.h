// What two streams must share to be merged.

#ifndef SKETCHD_SERVER_STREAM_MERGE_RULES_H_
#define SKETCHD_SERVER_STREAM_MERGE_RULES_H_

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/schema/row_schema.h"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::server {

// Completes settings so that they match those of `source`, which are complete,
// wherever they leave a choice.
absl::StatusOr<v1::StreamConfig> CompleteConfigLike(
    const v1::StreamConfig& config, const v1::StreamConfig& source);

// FAILED_PRECONDITION if sketches with these complete settings cannot be added.
absl::Status CheckMergeable(const v1::StreamConfig& target,
                            const v1::StreamConfig& source);

// The same for their columns. A `target` with no width has had no rows.
absl::Status CheckMergeable(const RowSchema& target, const RowSchema& source);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_MERGE_RULES_H_
