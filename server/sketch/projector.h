#ifndef SKETCHD_SERVER_SKETCH_PROJECTOR_H_
#define SKETCHD_SERVER_SKETCH_PROJECTOR_H_

#include "server/base/thread_pool.h"
#include "server/linalg/block.h"

namespace sketchd::server {

// A fixed linear map R' from rows to a few dimensions. Immutable and
// thread-safe.
class Projector {
 public:
  virtual ~Projector() = default;

  virtual Index bytes() const = 0;

  // R' times the stored values of each row: one column per row. An offset on
  // the sparse rows is not applied.
  virtual Matrix Project(const Block& block, ThreadPool& pool) const = 0;
};

// R' times each whole row of `block`, with its offset and with the metric's
// weights on its columns.
Matrix ProjectWeighted(const Projector& projector, const Block& block,
                       const Metric& metric, ThreadPool& pool);

// Projected rows as a float64 block, which is sparse if they are mostly zeros
// and otherwise borrows them.
Block AsRows(const Matrix& projected);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_PROJECTOR_H_
