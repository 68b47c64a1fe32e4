#ifndef SKETCHD_SERVER_SKETCH_SKETCH_H_
#define SKETCHD_SERVER_SKETCH_SKETCH_H_

#include <memory>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/base/state.h"
#include "server/base/thread_pool.h"
#include "server/linalg/block.h"
#include "server/linalg/column_change.h"
#include "server/sketch/basis.h"

namespace sketchd::server {

// What a sketch knows of its rows' principal directions.
struct Summary {
  // The energy along each direction that can be told from rounding error.
  std::vector<double> spectrum;
  // Begins with those directions, and may have more.
  std::shared_ptr<const Basis> basis;
  // If the sketch has a certificate: a bound on the operator norm of the true
  // scatter matrix minus the one that the spectrum and the basis describe.
  std::optional<double> error_bound;
  // Whether the spectrum has every direction in which the rows vary.
  bool whole = false;
};

// A small stand-in for all the rows seen. Rows arrive already centred but in
// their own units, with the column scales alongside as a Metric.
//
// Const methods may run concurrently; the others need exclusive access.
class Sketch {
 public:
  virtual ~Sketch() = default;

  virtual void Update(const Block& block, const Metric& metric,
                      ThreadPool& pool) = 0;

  // Multiplies the weight of every row so far by `factor`, from 0 to 1.
  virtual void Decay(double factor) = 0;

  // Describes the rows so far together with `pending`, the rows that have not
  // yet filled a block. The result stands on its own.
  virtual Summary Summarize(const Block& pending, const Metric& metric,
                            ThreadPool& pool) const = 0;

  // Summarize, for a result that is used at once on a row or two. It may refer
  // to this sketch and to the arguments, and dies with any change to them.
  // Between Updates, `pending` may only gain dense rows at its end.
  virtual Summary BorrowSnapshot(const Block& pending, const Metric& metric,
                                 ThreadPool& pool) {
    return Summarize(pending, metric, pool);
  }

  // Adds the rows of `other`, which has the same spec. The seed may differ,
  // except for row projection; a column sample must have the same columns.
  virtual void Merge(const Sketch& other, const Metric& metric,
                     ThreadPool& pool) = 0;

  virtual Index bytes() const = 0;

  virtual void Save(const StateWriter& writer) const = 0;

  // Fills a new sketch of the same spec. On failure it must be discarded.
  virtual absl::Status Load(const StateReader& reader) = 0;

  // Reads a basis that a sketch of the same spec produced when it had `width`
  // columns.
  virtual absl::StatusOr<std::shared_ptr<const Basis>> LoadBasis(
      const StateReader& reader, Index width) const = 0;
};

// A sketch that approximates A'A. It keeps the columns apart, so they can
// come and go.
class RowSpaceSketch : public Sketch {
 public:
  // Every row so far is taken to have been zero in the new columns.
  virtual void ChangeColumns(const ColumnChange& change) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_SKETCH_H_
