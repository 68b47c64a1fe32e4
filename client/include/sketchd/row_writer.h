#ifndef SKETCHD_ROW_WRITER_H_
#define SKETCHD_ROW_WRITER_H_

#include <cstdint>
#include <functional>

#include "absl/status/status.h"
#include "sketchd/rows.h"

namespace sketchd {

// Takes each row's scores in order, on the thread that calls the RowWriter. An
// error ends the call, and is what the writer returns.
using ScoreSink = std::function<absl::Status(const v1::RowScore&)>;

// An open call that takes rows. It cuts them into batches and keeps several on
// their way at once. Ingest sends them again if the connection is lost. After
// an error the call is over: the batches acknowledged before it stand, and
// every method returns the same error. The exception is Rows whose parts do not
// fit together, which Write refuses before it sends anything.
//
// Not thread-safe. Destroying it without Close cancels the call.
class RowWriter {
 public:
  virtual ~RowWriter() = default;

  // Returns once the rows are sent; their acknowledgement may come later.
  virtual absl::Status Write(const Rows& rows) = 0;

  // Waits until all the rows are acknowledged and their scores delivered.
  virtual absl::Status Flush() = 0;

  // Flushes, and ends the call.
  virtual absl::Status Close() = 0;

  // How many rows the server has acknowledged.
  virtual uint64_t acknowledged_rows() const = 0;

  // How many values in them were missing. Only ingest and scoring count these.
  virtual uint64_t missing_values() const = 0;
};

}  // namespace sketchd

#endif  // SKETCHD_ROW_WRITER_H_
