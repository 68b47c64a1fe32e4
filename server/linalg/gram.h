#ifndef SKETCHD_SERVER_LINALG_GRAM_H_
#define SKETCHD_SERVER_LINALG_GRAM_H_

#include "server/base/thread_pool.h"
#include "server/linalg/block.h"
#include "server/linalg/directions.h"

namespace sketchd::server {

struct GramOptions {
  // The format in which dense rows are multiplied; at least their own.
  Precision precision = Precision::kFloat64;
  // The products among the first rows of the stack, if they are known. It is
  // empty, or covers all of `kept` and any number of the block's dense rows.
  Matrix known;
};

// The products, under `metric`, of every pair of rows in the stack made of
// `kept` and then `block`. The two share a precision and a width. Only the
// lower triangle is filled.
Matrix Gram(const Directions& kept, const Block& block, const Metric& metric,
            const GramOptions& options, ThreadPool& pool);

// The diagonal alone: each row's squared length under `metric`.
Vector RowEnergies(const Block& block, const Metric& metric);

// Adds block' * block to the lower triangle of `scatter`, width x width. The
// block is float64.
void AddScatter(const Block& block, Matrix& scatter, ThreadPool& pool);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_GRAM_H_
