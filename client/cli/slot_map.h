#ifndef SKETCHD_CLIENT_CLI_SLOT_MAP_H_
#define SKETCHD_CLIENT_CLI_SLOT_MAP_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace sketchd::cli {

// HAProxy's table of which shard has each slot, and any single streams that
// live apart from theirs. Comments and the order of the lines are kept.
class SlotMap {
 public:
  static absl::StatusOr<SlotMap> Read(const std::string& path);

  // Keys are those of slots.h. Empty if the table does not have it.
  std::string ShardOf(const std::string& key) const;
  void Assign(const std::string& key, const std::string& shard);

  absl::Status Write(const std::string& path) const;

 private:
  std::vector<std::string> lines_;
};

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_SLOT_MAP_H_
