#ifndef SKETCHD_SERVER_SKETCH_TRUNCATION_H_
#define SKETCHD_SERVER_SKETCH_TRUNCATION_H_

#include <optional>

#include "server/linalg/eigensolver.h"
#include "server/linalg/products.h"

namespace sketchd::server {

// A stack S cut down to a few rows Z that nearly span its top directions. What
// is lost, S'S - Z'Z, is positive semidefinite.
struct Truncation {
  Directions rows;
  Eigensystem system;     // Of their Gram matrix.
  double worst_loss = 0;  // No direction loses more energy than this.
};

// Truncates to `size` rows by subspace iteration from the kept ones, in time
// that is linear in the block's rows. The whole loss is at least `spread` times
// the worst.
//
// Returns nothing if it cannot prove that, if it would miss a strong direction
// that is new in the block, or if rounding would spoil the result, as it does
// when the stack has too low a rank.
std::optional<Truncation> TruncateByIteration(Stack stack, const Metric& metric,
                                              Index size, Index spread,
                                              ThreadPool& pool);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_TRUNCATION_H_
