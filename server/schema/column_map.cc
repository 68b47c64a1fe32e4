#include "server/schema/column_map.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"

namespace sketchd::server {

absl::Status ColumnMap::Note(const v1::Rows& rows) {
  uint64_t bytes = sizeof(uint32_t) * rows.counter_columns_size();
  for (const std::string& name : rows.column_names())
    bytes += ColumnNames::BytesOf(name);
  RETURN_IF_ERROR(memory_.Ensure(bytes));
  if (!rows.column_names().empty()) {
    ASSIGN_OR_RETURN(names_, ColumnNames::Make({rows.column_names().begin(),
                                                rows.column_names().end()}));
    matched_.names = nullptr;
    counters_.clear();
  }
  if (!rows.counter_columns().empty())
    counters_.assign(rows.counter_columns().begin(),
                     rows.counter_columns().end());
  return absl::OkStatus();
}

absl::StatusOr<RowSchema> ColumnMap::Extend(RowSchema schema, bool fresh) {
  const Index first_new = fresh ? 0 : schema.width;
  ASSIGN_OR_RETURN(const Index batch_width, Match(schema));
  if (schema.names == nullptr && names_ != nullptr) {
    // The stream's columns take these names by position.
    if (std::ssize(names_->all()) != schema.width) {
      return absl::InvalidArgumentError(absl::StrCat(
          "there are ", Counted(names_->all().size(), "column name"), " for ",
          Counted(schema.width, "column")));
    }
    schema.names = names_;
  }
  if (std::find(positions_.begin(), positions_.end(), kNowhere) !=
      positions_.end()) {
    std::vector<std::string> names = schema.names->all();
    for (Index j = 0; j < batch_width; ++j) {
      if (positions_[j] == kNowhere) names.push_back(names_->all()[j]);
    }
    schema.width = std::ssize(names);
    ASSIGN_OR_RETURN(schema.names, ColumnNames::Make(std::move(names)));
    RETURN_IF_ERROR(Match(schema).status());
  }
  if (!counters_.empty()) {
    ASSIGN_OR_RETURN(auto counters, CountersUnder(schema, first_new));
    schema.counters =
        std::make_shared<std::vector<uint32_t>>(std::move(counters));
  }
  return schema;
}

absl::StatusOr<std::vector<uint32_t>> ColumnMap::CountersUnder(
    const RowSchema& schema, Index first_new) const {
  std::vector<uint32_t> counters = *schema.counters;
  const Index batch_width =
      positions_.empty() ? schema.width : std::ssize(positions_);
  for (const uint32_t declared : counters_) {
    if (declared >= batch_width) {
      return absl::InvalidArgumentError(
          absl::StrCat("counter column ", declared, " is beyond the width of ",
                       batch_width));
    }
    const uint32_t column =
        positions_.empty() ? declared : positions_[declared];
    if (column >= first_new) {
      counters.push_back(column);
    } else if (!std::binary_search(schema.counters->begin(),
                                   schema.counters->end(), column)) {
      return absl::InvalidArgumentError(
          absl::StrCat("column ",
                       schema.names ? Quoted(schema.names->all()[column])
                                    : absl::StrCat(column),
                       " has been learnt as it is, so it cannot become a "
                       "counter; give it a new name, or start a new stream"));
    }
  }
  std::sort(counters.begin(), counters.end());
  counters.erase(std::unique(counters.begin(), counters.end()), counters.end());
  return counters;
}

absl::StatusOr<Index> ColumnMap::Match(const RowSchema& schema) {
  if (names_ == nullptr || schema.names == nullptr) {
    positions_.clear();
    matched_.names = nullptr;
    return schema.width;
  }
  const Index batch_width = std::ssize(names_->all());
  if (matched_.names == schema.names && matched_.width == schema.width)
    return batch_width;
  positions_.assign(batch_width, kNowhere);
  Index found = 0;
  for (Index j = 0; j < batch_width; ++j) {
    const std::optional<uint32_t> position =
        schema.names->Find(names_->all()[j]);
    if (!position || *position >= schema.width) continue;
    positions_[j] = *position;
    ++found;
  }
  matched_.names = nullptr;
  if (found == 0) {
    return absl::InvalidArgumentError(
        absl::StrCat("it has none of the rows' columns: they begin with ",
                     Quoted(names_->all()[0]), ", and its own with ",
                     Quoted(schema.names->all()[0])));
  }
  if (found == batch_width && found == schema.width &&
      std::is_sorted(positions_.begin(), positions_.end())) {
    positions_.clear();
  }
  matched_ = schema;
  return batch_width;
}

RowBatch ColumnMap::Arrange(const RowBatch& batch, RowStorage& storage) const {
  if (positions_.empty()) return batch;
  if (batch.sparse()) return ArrangeSparse(batch, storage);
  storage.values.assign(batch.rows() * matched_.width, NAN);
  for (Index i = 0; i < batch.rows(); ++i) {
    batch.VisitRow(i, [&](const auto& row) {
      for (Index j = 0; j < row.size(); ++j) {
        if (positions_[j] != kNowhere)
          storage.values[i * matched_.width + positions_[j]] = row.values[j];
      }
    });
  }
  return RowBatch::Dense(std::span<const double>(storage.values),
                         matched_.width);
}

RowBatch ColumnMap::ArrangeSparse(const RowBatch& batch,
                                  RowStorage& storage) const {
  storage.starts = {0};
  std::vector<std::pair<uint32_t, double>> entries;
  for (Index i = 0; i < batch.rows(); ++i) {
    entries.clear();
    batch.VisitRow(i, [&](const auto& row) {
      for (Index at = 0; at < row.size(); ++at) {
        if (positions_[row.column(at)] != kNowhere)
          entries.emplace_back(positions_[row.column(at)], row.values[at]);
      }
    });
    std::sort(entries.begin(), entries.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    for (const auto& [column, value] : entries) {
      storage.columns.push_back(column);
      storage.values.push_back(value);
    }
    storage.starts.push_back(storage.columns.size());
  }
  return RowBatch::Sparse(std::span<const double>(storage.values),
                          storage.starts, storage.columns, matched_.width);
}

}  // namespace sketchd::server
