#include "server/schema/rows_decoder.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "server/base/limits.h"
#include "server/linalg/loops.h"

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

absl::Status CheckSize(const v1::Rows& rows, const RowBatch& batch,
                       const RowSchema& schema) {
  if (batch.rows() > kMaxBatchRows) {
    return BadRows("the batch has ", Grouped(batch.rows()),
                   " rows, and the limit is ", Grouped(kMaxBatchRows),
                   "; split it");
  }
  if (!batch.sparse() && batch.rows() * schema.width > kMaxBatchValues) {
    return BadRows("with the columns that it lacks, the batch has ",
                   Grouped(batch.rows() * schema.width),
                   " values, and the limit is ", Grouped(kMaxBatchValues),
                   "; split it");
  }
  if (!rows.unix_nanos().empty() && rows.unix_nanos_size() != batch.rows()) {
    return BadRows("the batch has ", Counted(batch.rows(), "row"), " but ",
                   Counted(rows.unix_nanos_size(), "time"));
  }
  if (batch.sparse() && !schema.counters->empty())
    return BadRows("rows with counters must be sent dense");
  return absl::OkStatus();
}

// Returns whether any value is missing.
absl::StatusOr<bool> CheckValues(const v1::Rows& rows, const RowBatch& batch,
                                 Precision precision,
                                 const ColumnNames* names) {
  const double limit = LargestValue(precision);
  bool any_missing = false;
  for (Index i = 0; i < batch.rows(); ++i) {
    RETURN_IF_ERROR(batch.VisitRow(i, [&](const auto& row) {
      if (CountUnusual(row.values, limit) == 0) return absl::OkStatus();
      any_missing = true;
      for (Index at = 0; at < row.size(); ++at) {
        if (!(std::abs(row.values[at]) > limit)) continue;
        const Index column = row.column(at);
        return BadRows(
            "row ", rows.first_row() + i, ", column ", column,
            names == nullptr
                ? ""
                : absl::StrCat(" (", Quoted(names->all()[column]), ")"),
            " ", WhyTooLarge(row.values[at], precision));
      }
      return absl::OkStatus();
    }));
  }
  return any_missing;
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

absl::StatusOr<CheckedRows> RowsDecoder::Decode(const v1::Rows& rows,
                                                const RowSchema& schema) {
  CheckedRows checked{.memory = Reservation(*memory_)};
  if (IsEmpty(rows)) return checked;
  ASSIGN_OR_RETURN(const Index width, columns_.Match(schema));
  const ColumnNames* names = columns_.names().get();
  if (names != nullptr && names->all().size() != rows.width()) {
    return BadRows("there are ", Counted(names->all().size(), "column name"),
                   " for ", Counted(rows.width(), "column"));
  }
  ASSIGN_OR_RETURN(const RowBatch batch, ViewOf(rows, width));
  RETURN_IF_ERROR(CheckSize(rows, batch, schema));
  ASSIGN_OR_RETURN(const bool any_missing,
                   CheckValues(rows, batch, schema.precision,
                               names != nullptr ? names : schema.names.get()));
  // A flagged row's score names up to five columns.
  const uint64_t score_bytes =
      768 + (schema.names != nullptr ? 5 * schema.names->longest() : 0);
  const uint64_t copies =
      (columns_.rearranges() ? 1 : 0) + (schema.counters->empty() ? 0 : 1);
  const uint64_t copy_bytes =
      batch.sparse() ? 24 * batch.size() : 8 * batch.rows() * schema.width;
  RETURN_IF_ERROR(
      checked.memory.Ensure(copies * copy_bytes + score_bytes * batch.rows()));
  checked.batch = columns_.Arrange(batch, checked.storage);
  checked.unix_nanos = SpanOf(rows.unix_nanos());
  if (!any_missing && checked.storage.values.empty()) return checked;
  for (Index i = 0; i < batch.rows(); ++i) {
    const Index missing = checked.batch.VisitRow(i, [&](const auto& row) {
      return CountUnusual(row.values, LargestValue(schema.precision));
    });
    if (missing == 0) continue;
    checked.missing.resize(batch.rows());
    checked.missing[i] = missing;
  }
  return checked;
}

absl::StatusOr<CheckedRows> RowsDecoder::DecodeToRead(const v1::Rows& rows,
                                                      const RowSchema& schema) {
  RETURN_IF_ERROR(columns_.Note(rows));
  ASSIGN_OR_RETURN(CheckedRows checked, Decode(rows, schema));
  checked.ToRates(schema, rates_);
  return checked;
}

}  // namespace sketchd::server
