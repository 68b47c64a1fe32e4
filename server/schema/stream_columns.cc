#include "server/schema/stream_columns.h"

#include <algorithm>
#include <functional>
#include <vector>

namespace sketchd::server {

absl::StatusOr<RowSchema> LoadSchema(
    const google::protobuf::RepeatedPtrField<std::string>& names,
    const google::protobuf::RepeatedField<uint32_t>& counters,
    RowSchema schema) {
  if (!names.empty()) {
    auto made = ColumnNames::Make({names.begin(), names.end()});
    if (!made.ok() || names.size() != schema.width)
      return DamagedState("the column names do not fit the columns");
    schema.names = *std::move(made);
  }
  if (std::adjacent_find(counters.begin(), counters.end(),
                         std::greater_equal()) != counters.end() ||
      (!counters.empty() && *counters.rbegin() >= schema.width)) {
    return DamagedState("the counters do not fit the columns");
  }
  schema.counters =
      std::make_shared<std::vector<uint32_t>>(counters.begin(), counters.end());
  return schema;
}

std::optional<ColumnChange> StreamColumns::Remove(
    const std::set<std::string>& names) {
  if (names.empty() || schema_.names == nullptr) return std::nullopt;
  ColumnChange change;
  ColumnChange among_counters;
  std::vector<uint32_t> counters;
  auto counter = schema_.counters->begin();
  for (Index j = 0; j < schema_.width; ++j) {
    const bool stays = !names.contains(schema_.names->all()[j]);
    if (counter != schema_.counters->end() && *counter == j) {
      if (stays) {
        among_counters.kept.push_back(counter - schema_.counters->begin());
        counters.push_back(change.kept.size());
      }
      ++counter;
    }
    if (stays) change.kept.push_back(j);
  }
  change.width = std::ssize(change.kept);
  if (change.width == 0 || change.width == schema_.width) return std::nullopt;
  std::vector<std::string> kept = schema_.names->all();
  change.Compact(kept);
  schema_.width = change.width;
  schema_.names = *ColumnNames::Make(std::move(kept));
  schema_.counters =
      std::make_shared<std::vector<uint32_t>>(std::move(counters));
  rates_.ChangeColumns(among_counters);
  return change;
}

void StreamColumns::Save(v1::StateHeader& header,
                         const StateWriter& writer) const {
  SaveSchema(schema_, header);
  rates_.Save(writer.Section("counters"));
}

absl::Status StreamColumns::Load(const StateReader& reader) {
  return rates_.Load(reader.Section("counters"), schema_.counters->size());
}

}  // namespace sketchd::server
