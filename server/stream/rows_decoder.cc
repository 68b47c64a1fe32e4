#include "server/stream/rows_decoder.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/linalg/loops.h"
#include "server/stream/limits.h"

namespace sketchd::server {
namespace {

template <typename... Parts>
absl::Status BadRows(const Parts&... message) {
  return absl::InvalidArgumentError(absl::StrCat(message...));
}

template <typename T>
std::span<const T> SpanOf(const google::protobuf::RepeatedField<T>& field) {
  return std::span<const T>(field.data(), field.size());
}

absl::Status CheckLayout(const v1::Rows& rows, int64_t values) {
  const std::span<const uint32_t> starts = SpanOf(rows.sparse().row_starts());
  const std::span<const uint32_t> columns = SpanOf(rows.sparse().columns());
  if (std::ssize(columns) != values) {
    return BadRows("there are ", values, " sparse values but ", columns.size(),
                   " column indices");
  }
  if (starts.empty() || starts.front() != 0 || starts.back() != values ||
      !std::is_sorted(starts.begin(), starts.end())) {
    return BadRows(
        "the sparse row_starts must begin at 0, never fall, and end at the "
        "number of values (",
        values, ")");
  }
  for (size_t i = 0; i + 1 < starts.size(); ++i) {
    for (uint32_t at = starts[i]; at < starts[i + 1]; ++at) {
      if (columns[at] >= rows.width()) {
        return BadRows("row ", rows.first_row() + i, " has sparse index ",
                       columns[at], ", but the width is ", rows.width(),
                       " and indices count from 0");
      }
      if (at > starts[i] && columns[at] <= columns[at - 1]) {
        return BadRows("row ", rows.first_row() + i, " has sparse index ",
                       columns[at], " after ", columns[at - 1],
                       "; indices must rise within a row");
      }
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<RowBatch> ViewOf(const v1::Rows& rows, Index width) {
  if (!rows.floats().empty() && !rows.doubles().empty()) {
    return BadRows("the batch has both floats and doubles; fill only one");
  }
  if (rows.width() != width) {
    return BadRows("row ", rows.first_row(), " has ",
                   Counted(rows.width(), "value"), ", expected ",
                   Grouped(width));
  }
  const int64_t size = rows.floats_size() + rows.doubles_size();
  const RowBatch::Values values = rows.floats().empty()
                                      ? RowBatch::Values(SpanOf(rows.doubles()))
                                      : RowBatch::Values(SpanOf(rows.floats()));
  if (rows.has_sparse()) {
    RETURN_IF_ERROR(CheckLayout(rows, size));
    return RowBatch::Sparse(values, SpanOf(rows.sparse().row_starts()),
                            SpanOf(rows.sparse().columns()), width);
  }
  if (size % width != 0) {
    return BadRows("row ", rows.first_row() + size / width, " has ",
                   Counted(size % width, "value"), ", expected ",
                   Grouped(width));
  }
  return RowBatch::Dense(values, width);
}

std::string WhyTooLarge(double value, Precision precision) {
  if (std::isinf(value)) return "is infinite; send NaN for a missing value";
  return absl::StrCat(
      "is ", value, ", beyond the limit of ", LargestValue(precision),
      std::abs(value) <= LargestValue(Precision::kFloat64)
          ? " for a float32 stream; create the stream with float64 precision"
          : "");
}

}  // namespace

uint64_t CheckedRows::TotalMissing() const {
  return std::accumulate(missing.begin(), missing.end(), uint64_t{0});
}

bool IsEmpty(const v1::Rows& rows) {
  return rows.floats().empty() && rows.doubles().empty() &&
         rows.sparse().columns().empty() &&
         rows.sparse().row_starts_size() <= 1;
}

absl::Status RowsDecoder::NoteNames(const v1::Rows& rows) {
  if (rows.column_names().empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(names_, ColumnNames::Make({rows.column_names().begin(),
                                              rows.column_names().end()}));
  matched_to_ = nullptr;
  return absl::OkStatus();
}

absl::StatusOr<CheckedRows> RowsDecoder::Decode(const v1::Rows& rows,
                                                const RowSchema& schema) {
  RETURN_IF_ERROR(NoteNames(rows));
  CheckedRows checked;
  if (IsEmpty(rows)) return checked;
  ASSIGN_OR_RETURN(checked.batch, ViewOf(rows, schema.width));
  const Index count = checked.batch.rows();
  if (count > kMaxBatchRows) {
    return BadRows("the batch has ", Grouped(count), " rows, and the limit is ",
                   Grouped(kMaxBatchRows), "; split it");
  }
  if (!rows.unix_nanos().empty() && rows.unix_nanos_size() != count) {
    return BadRows("the batch has ", Counted(count, "row"), " but ",
                   Counted(rows.unix_nanos_size(), "time"));
  }
  RETURN_IF_ERROR(MatchNames(schema));
  RETURN_IF_ERROR(CheckValues(rows, schema, checked));
  if (!positions_.empty()) checked.batch = Reorder(checked.batch);
  return checked;
}

absl::Status RowsDecoder::MatchNames(const RowSchema& schema) {
  if (names_ != nullptr && std::ssize(names_->all()) != schema.width) {
    return BadRows("there are ", Counted(names_->all().size(), "column name"),
                   " for ", Counted(schema.width, "column"));
  }
  if (matched_to_ != nullptr && matched_to_ == schema.names)
    return absl::OkStatus();
  positions_.clear();
  if (names_ == nullptr || schema.names == nullptr) return absl::OkStatus();
  for (const std::string& name : names_->all()) {
    const std::optional<uint32_t> position = schema.names->Find(name);
    if (!position) return BadRows("it has no column named ", Quoted(name));
    positions_.push_back(*position);
  }
  if (std::is_sorted(positions_.begin(), positions_.end())) positions_.clear();
  matched_to_ = schema.names;
  return absl::OkStatus();
}

absl::Status RowsDecoder::CheckValues(const v1::Rows& rows,
                                      const RowSchema& schema,
                                      CheckedRows& checked) const {
  const double limit = LargestValue(schema.precision);
  const ColumnNames* names =
      names_ != nullptr ? names_.get() : schema.names.get();
  for (Index i = 0; i < checked.batch.rows(); ++i) {
    RETURN_IF_ERROR(checked.batch.VisitRow(i, [&](const auto& row) {
      if (CountUnusual(row.values, limit) == 0) return absl::OkStatus();
      checked.missing.resize(checked.batch.rows());
      for (Index at = 0; at < row.size(); ++at) {
        if (std::isnan(row.values[at])) ++checked.missing[i];
        if (!(std::abs(row.values[at]) > limit)) continue;
        const Index column = row.column(at);
        return BadRows(
            "row ", rows.first_row() + i, ", column ", column,
            names == nullptr
                ? ""
                : absl::StrCat(" (", Quoted(names->all()[column]), ")"),
            " ", WhyTooLarge(row.values[at], schema.precision));
      }
      return absl::OkStatus();
    }));
  }
  return absl::OkStatus();
}

RowBatch RowsDecoder::Reorder(const RowBatch& batch) {
  values_.resize(batch.size());
  columns_.clear();
  starts_ = {0};
  std::vector<std::pair<uint32_t, double>> entries;
  for (Index i = 0; i < batch.rows(); ++i) {
    entries.clear();
    batch.VisitRow(i, [&](const auto& row) {
      for (Index at = 0; at < row.size(); ++at) {
        if (row.sparse) {
          entries.emplace_back(positions_[row.column(at)], row.values[at]);
        } else {
          values_[i * batch.width() + positions_[at]] = row.values[at];
        }
      }
    });
    std::sort(entries.begin(), entries.end());
    for (const auto& [column, value] : entries) {
      values_[columns_.size()] = value;
      columns_.push_back(column);
    }
    starts_.push_back(columns_.size());
  }
  const std::span<const double> values = values_;
  return batch.sparse()
             ? RowBatch::Sparse(values, starts_, columns_, batch.width())
             : RowBatch::Dense(values, batch.width());
}

}  // namespace sketchd::server
