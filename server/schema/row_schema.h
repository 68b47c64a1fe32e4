#ifndef SKETCHD_SERVER_SCHEMA_ROW_SCHEMA_H_
#define SKETCHD_SERVER_SCHEMA_ROW_SCHEMA_H_

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "server/linalg/types.h"
#include "server/schema/column_names.h"

namespace sketchd::server {

// What a stream, or one of its models, expects of rows. Cheap to copy.
struct RowSchema {
  Index width = 0;
  Precision precision = Precision::kFloat64;
  // May be null. A model's may go on past its width, with columns that joined
  // the stream later.
  std::shared_ptr<const ColumnNames> names;
  // The columns that are counters, rising.
  std::shared_ptr<const std::vector<uint32_t>> counters =
      std::make_shared<std::vector<uint32_t>>();

  // Empty if there are none.
  std::span<const std::string> column_names() const {
    if (names == nullptr) return {};
    return std::span(names->all()).first(width);
  }

  uint64_t bytes() const {
    return (names ? names->bytes() : 0) + 32 * counters->size();
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCHEMA_ROW_SCHEMA_H_
