// Turns Rows into messages.

#ifndef SKETCHD_CLIENT_SRC_ROWS_ENCODER_H_
#define SKETCHD_CLIENT_SRC_ROWS_ENCODER_H_

#include <cstddef>

#include "sketchd/rows.h"

namespace sketchd {

// The rows must have passed their Check.
class RowsEncoder {
 public:
  // The size of a row's values on the wire.
  static size_t BytesOf(const Rows& rows, size_t row);

  // Writes some of the rows to an empty message, without the names.
  static void Encode(const Rows& rows, size_t first, size_t count,
                     v1::Rows& out);
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_ROWS_ENCODER_H_
