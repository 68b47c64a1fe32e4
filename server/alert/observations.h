#ifndef SKETCHD_SERVER_ALERT_OBSERVATIONS_H_
#define SKETCHD_SERVER_ALERT_OBSERVATIONS_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "server/linalg/row_batch.h"

namespace sketchd::server {

// A stream's next rows. Each span is empty, or has an entry for every row or
// every column.
struct Observations {
  std::optional<int64_t> TimeOf(Index row) const {
    return unix_nanos.empty() ? std::nullopt : std::optional(unix_nanos[row]);
  }

  RowBatch rows;
  std::span<const int64_t> unix_nanos;
  std::span<const uint32_t> missing_values;
  std::span<const std::string> column_names;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ALERT_OBSERVATIONS_H_
