#ifndef SKETCHD_CLIENT_CLI_COLUMN_PLAN_H_
#define SKETCHD_CLIENT_CLI_COLUMN_PLAN_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/input/counter_search.h"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::cli {

// What a file's columns are about to meet.
struct ColumnPlan {
  // The stream as it stands, with its column names.
  v1::Stream stream;
  // Whether the rows will be learnt, and not just scored.
  bool learning = false;
  // The --counters flag: names or indices, or the one word auto or none.
  std::vector<std::string> counters;
};

// Tells the user how the file's columns differ from the stream's, and returns
// those that are to be declared as counters.
absl::StatusOr<std::vector<uint32_t>> SettleColumns(
    const ColumnPlan& plan, input::CounterSearch& table,
    const input::ReadOptions& options);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_COLUMN_PLAN_H_
