#ifndef SKETCHD_CLIENT_INPUT_LONG_FORM_H_
#define SKETCHD_CLIENT_INPUT_LONG_FORM_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "absl/status/statusor.h"
#include "client/input/table_reader.h"

namespace sketchd::input {

// Turns lines of (series, time, value), as Grafana exports them, into a table
// with a column per series and a row per time. A row is not whole until the
// last line, so this is the one format that is held in memory.
class LongForm {
 public:
  absl::Status Add(const std::string& series, const std::string& time,
                   double value, uint64_t line);

  absl::StatusOr<std::unique_ptr<TableReader>> Finish(
      const ReadOptions& options) &&;

 private:
  class Reader;

  struct Row {
    std::string time;
    std::vector<std::optional<double>> values;  // May stop short of the width.
  };

  std::vector<std::string> names_;
  std::vector<Row> rows_;
  std::unordered_map<std::string, size_t> column_of_;
  std::unordered_map<std::string, size_t> row_of_;
};

}  // namespace sketchd::input

#endif  // SKETCHD_CLIENT_INPUT_LONG_FORM_H_
