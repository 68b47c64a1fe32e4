// Products of blocks and directions. The arguments of a call share a precision
// and a width.

#ifndef SKETCHD_SERVER_LINALG_PRODUCTS_H_
#define SKETCHD_SERVER_LINALG_PRODUCTS_H_

#include <optional>
#include <span>

#include "server/base/thread_pool.h"
#include "server/linalg/block.h"
#include "server/linalg/directions.h"
#include "server/linalg/tiles.h"

namespace sketchd::server {

// The rows of `kept` followed by those of `block`, which must outlive it.
class Stack {
 public:
  Stack(const Directions& kept, const Block& block)
      : kept_(kept), block_(block) {}
  explicit Stack(const Directions& kept) : kept_(kept), block_(none_) {}
  Stack(const Stack&) = delete;
  Stack& operator=(const Stack&) = delete;

  const Directions& kept() const { return kept_; }
  const Block& block() const { return block_; }
  Index rows() const { return kept_.count() + block_.rows(); }

  // stack * x, in float64.
  Vector Multiply(const Vector& x) const;

  // Sets `out` to probes * stack': one column per row.
  void Project(const Directions& probes, ThreadPool& pool,
               Directions& out) const;

  // Sets `out` to mix * stack. It has as many rows as `mix`, and may be `kept`
  // itself.
  void Combine(const Directions& mix, ThreadPool& pool, Directions& out);
  void Combine(const Matrix& mix, ThreadPool& pool, Directions& out) {
    Combine(Directions(kept_.precision(), mix), pool, out);
  }

 private:
  const Directions& kept_;
  const Block none_{kept_.precision(), 0, kept_.width()};
  const Block& block_;
  std::optional<SparseColumns> by_column_;  // From the first Combine on.
};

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
