#ifndef SKETCHD_SERVER_STREAM_ROWS_DECODER_H_
#define SKETCHD_SERVER_STREAM_ROWS_DECODER_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "server/linalg/row_batch.h"
#include "server/stream/column_names.h"
#include "sketchd/v1/rows.pb.h"

namespace sketchd::server {

// What a stream expects of its rows.
struct RowSchema {
  Index width = 0;
  Precision precision = Precision::kFloat64;
  std::shared_ptr<const ColumnNames> names;  // May be null.
};

// Rows that the numeric code can trust, with the columns in the stream's order.
struct CheckedRows {
  RowBatch batch;
  std::vector<uint32_t> missing;  // For each row; empty if nothing is missing.

  uint32_t MissingIn(Index row) const {
    return missing.empty() ? 0 : missing[row];
  }
  uint64_t TotalMissing() const;
};

// Whether the message holds no rows at all.
bool IsEmpty(const v1::Rows& rows);

// Checks the batches of one call, and remembers the column names that the call
// has given. Not thread-safe.
class RowsDecoder {
 public:
  // Returns INVALID_ARGUMENT for all that rows.proto lists. The result refers
  // to `rows` and to this object, until its next use.
  absl::StatusOr<CheckedRows> Decode(const v1::Rows& rows,
                                     const RowSchema& schema);

  // Only takes note of the batch's names. It is for a batch that is not
  // decoded.
  absl::Status NoteNames(const v1::Rows& rows);

  // The call's names; null if it has given none.
  const std::shared_ptr<const ColumnNames>& names() const { return names_; }

 private:
  absl::Status MatchNames(const RowSchema& schema);
  absl::Status CheckValues(const v1::Rows& rows, const RowSchema& schema,
                           CheckedRows& checked) const;
  RowBatch Reorder(const RowBatch& batch);

  std::shared_ptr<const ColumnNames> names_;
  std::shared_ptr<const ColumnNames> matched_to_;
  // The stream's column for each of the call's; empty if they are the same.
  std::vector<uint32_t> positions_;
  std::vector<double> values_;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> columns_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_ROWS_DECODER_H_
