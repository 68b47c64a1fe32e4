#include "client/cli/slot_map.h"

#include <ostream>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/cli/whole_file.h"
#include "client/common/small_file.h"
#include "client/common/status_macros.h"

namespace sketchd::cli {
namespace {

// The line's shard if it is for this key, or else nothing.
std::string ShardIn(const std::string& line, const std::string& key) {
  const std::vector<std::string> words =
      absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
  return words.size() > 1 && words[0] == key ? words[1] : "";
}

}  // namespace

absl::StatusOr<SlotMap> SlotMap::Read(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string text, ReadSmallFile(path));
  SlotMap map;
  map.lines_ = absl::StrSplit(absl::StripSuffix(text, "\n"), '\n');
  return map;
}

std::string SlotMap::ShardOf(const std::string& key) const {
  for (const std::string& line : lines_) {
    if (std::string shard = ShardIn(line, key); !shard.empty()) return shard;
  }
  return "";
}

void SlotMap::Assign(const std::string& key, const std::string& shard) {
  const std::string assignment = absl::StrCat(key, " ", shard);
  if (ShardOf(key).empty()) lines_.push_back(assignment);
  for (std::string& line : lines_) {
    if (!ShardIn(line, key).empty()) line = assignment;
  }
}

absl::Status SlotMap::Write(const std::string& path) const {
  return WriteWholeFile(path, [&](std::ostream& out) {
    for (const std::string& line : lines_) out << line << '\n';
    return absl::OkStatus();
  });
}

}  // namespace sketchd::cli
