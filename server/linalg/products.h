// Products of blocks and directions. The arguments of a call share a precision
// and a width. "The stack" is the rows of `kept` followed by those of `block`.

#ifndef SKETCHD_SERVER_LINALG_PRODUCTS_H_
#define SKETCHD_SERVER_LINALG_PRODUCTS_H_

#include <span>

#include "server/base/thread_pool.h"
#include "server/linalg/block.h"
#include "server/linalg/directions.h"

namespace sketchd::server {

// stack * x, in float64.
Vector Multiply(const Directions& kept, const Block& block, const Vector& x);

// Sets `out` to mix * stack, with each column multiplied by its entry of
// `weights` unless that is empty. `out` has as many rows as `mix`, and may be
// `kept` itself.
void Combine(const Matrix& mix, const Directions& kept, const Block& block,
             std::span<const double> weights, ThreadPool& pool,
             Directions& out);

// Adds mix * block to `out`.
void Accumulate(const Matrix& mix, const Block& block, ThreadPool& pool,
                Directions& out);

// Adds signs[i] times row i of `block` to row slots[i] of `out`.
void AccumulateInSlots(std::span<const Index> slots,
                       std::span<const double> signs, const Block& block,
                       ThreadPool& pool, Directions& out);

// directions * block': one column per row. An offset is not applied.
Matrix Project(const Directions& directions, const Block& block,
               ThreadPool& pool);

// For each row i, the squared length of what is left after subtracting the
// first coordinates.rows() directions, weighted by column i of `coordinates`.
Vector ResidualEnergies(const Directions& directions, const DenseRows& rows,
                        const Matrix& coordinates, ThreadPool& pool);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_PRODUCTS_H_
