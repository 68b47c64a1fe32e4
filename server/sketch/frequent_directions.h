#ifndef SKETCHD_SERVER_SKETCH_FREQUENT_DIRECTIONS_H_
#define SKETCHD_SERVER_SKETCH_FREQUENT_DIRECTIONS_H_

#include <memory>
#include <optional>
#include <vector>

#include "server/linalg/products.h"
#include "server/sketch/sketch.h"
#include "server/sketch/stack_basis.h"

namespace sketchd::server {

// Alpha Frequent Directions (Desai, Ghashami and Phillips, 2016). It keeps the
// top l directions of its own rows and each new block, and takes the energy of
// the strongest one dropped from the weakest alpha * l that are kept. The top
// ones are spared because leverage divides by their energies.
//
// A large block is truncated by subspace iteration instead of an eigensolver,
// as in Sparse Frequent Directions (Ghashami, Liberty and Phillips, 2016). Each
// such step proves that it keeps the guarantee, or is done again exactly.
//
// Guarantee, with no randomness: for the rows A, the sketch B and any
// j < alpha * l,
//
//   0 <= A'A - B'B <= |A - A_j|_F^2 / (alpha * l - j).
//
// The total that was shrunk is a certificate for the middle term, and is
// usually far below the right side. When column scales change between shrinks
// only the certificate holds, not the bound.
//
// Memory: l d values. Time: 5 to 7 l d flops a dense row.
class FrequentDirections final : public RowSpaceSketch {
 public:
  explicit FrequentDirections(const SketchSpec& spec);

  void Update(const Block& block, const Metric& metric,
              ThreadPool& pool) override;
  void Decay(double factor) override;
  Summary Summarize(const Block& pending, const Metric& metric,
                    ThreadPool& pool) const override;
  Summary BorrowSnapshot(const Block& pending, const Metric& metric,
                         ThreadPool& pool) override;
  void Merge(const Sketch& other, const Metric& metric,
             ThreadPool& pool) override;
  void ChangeColumns(const ColumnChange& change) override;
  Index bytes() const override;
  void Save(const StateWriter& writer) const override;
  absl::Status Load(const StateReader& reader) override;
  absl::StatusOr<std::shared_ptr<const Basis>> LoadBasis(
      const StateReader& reader, Index width) const override {
    return LoadStackBasis(reader, spec_, width);
  }

 private:
  bool IsLarge(const Block& block) const;
  // How many of so many directions shrink.
  Index Shrinking(Index count) const;
  void UpdateExactly(const Block& block, const Metric& metric,
                     ThreadPool& pool);
  // Changes nothing if it returns false.
  bool UpdateByIteration(const Block& block, const Metric& metric,
                         ThreadPool& pool);
  // Keeps the top directions of a stack whose Gram matrix is solved in
  // `system`.
  void Keep(Stack stack, const Eigensystem& system, Index count, double shrink,
            ThreadPool& pool);
  Summary SummarizeExactly(const Block& pending, const Metric& metric,
                           ThreadPool& pool) const;
  std::optional<Summary> SummarizeAsKept(const Metric& metric,
                                         ThreadPool& pool) const;
  void RecordShrink(double amount, const Metric& metric);
  double Certificate(const Metric& metric) const;

  SketchSpec spec_;
  Directions kept_;
  // The kept rows are orthogonal, so these are their whole Gram matrix.
  Vector energies_;
  uint64_t shrinks_ = 0;
  double rotations_ = 0;  // The same, but fading as their rounding does.
  // A'A - B'B is at most the diagonal matrix of these, in the data's units.
  // There is one entry for all the columns if they have no scales.
  std::vector<double> shrunk_;
  // The Gram matrix of the dense rows at the last BorrowSnapshot.
  Matrix cached_gram_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_FREQUENT_DIRECTIONS_H_
