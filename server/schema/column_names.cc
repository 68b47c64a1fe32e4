#include "server/schema/column_names.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/text.h"
#include "server/base/limits.h"

namespace sketchd::server {

absl::StatusOr<std::shared_ptr<const ColumnNames>> ColumnNames::Make(
    std::vector<std::string> names) {
  const std::shared_ptr<ColumnNames> made(new ColumnNames(std::move(names)));
  for (uint32_t j = 0; j < made->names_.size(); ++j) {
    if (made->names_[j].size() > kMaxColumnNameBytes) {
      return absl::InvalidArgumentError(absl::StrCat(
          "the name of column ", j, " has ", Grouped(made->names_[j].size()),
          " bytes, and the limit is ", Grouped(kMaxColumnNameBytes)));
    }
    made->bytes_ += BytesOf(made->names_[j]);
    made->longest_ = std::max(made->longest_, made->names_[j].size());
    const auto [first, added] = made->positions_.emplace(made->names_[j], j);
    if (added) continue;
    return absl::InvalidArgumentError(
        absl::StrCat("columns ", first->second, " and ", j, " are both named ",
                     Quoted(first->first)));
  }
  return made;
}

std::optional<uint32_t> ColumnNames::Find(std::string_view name) const {
  const auto found = positions_.find(name);
  if (found == positions_.end()) return std::nullopt;
  return found->second;
}

}  // namespace sketchd::server
