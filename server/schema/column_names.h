#ifndef SKETCHD_SERVER_SCHEMA_COLUMN_NAMES_H_
#define SKETCHD_SERVER_SCHEMA_COLUMN_NAMES_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "absl/status/statusor.h"

namespace sketchd::server {

// Distinct names, one per column. Immutable.
class ColumnNames {
 public:
  // INVALID_ARGUMENT if a name is repeated or too long.
  static absl::StatusOr<std::shared_ptr<const ColumnNames>> Make(
      std::vector<std::string> names);

  ColumnNames(const ColumnNames&) = delete;
  ColumnNames& operator=(const ColumnNames&) = delete;

  const std::vector<std::string>& all() const { return names_; }
  std::optional<uint32_t> Find(std::string_view name) const;
  uint64_t bytes() const { return bytes_; }
  size_t longest() const { return longest_; }

  // The memory that one name takes here.
  static uint64_t BytesOf(std::string_view name) { return 112 + name.size(); }

 private:
  explicit ColumnNames(std::vector<std::string> names)
      : names_(std::move(names)) {}

  std::vector<std::string> names_;
  std::unordered_map<std::string_view, uint32_t> positions_;
  uint64_t bytes_ = 0;
  size_t longest_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SCHEMA_COLUMN_NAMES_H_
