#ifndef SKETCHD_SERVER_SKETCH_SPEC_H_
#define SKETCHD_SERVER_SKETCH_SPEC_H_

#include <cstdint>
#include <optional>

#include "server/linalg/types.h"

namespace sketchd::server {

enum class SketchKind {
  kFrequentDirections,
  kExact,
  kRowSample,
  kColumnProjection,
  kRowProjection,
  kColumnSample,
};

enum class ProjectionFamily { kSigns, kSparse, kGaussian, kHadamard };

// How a row's distance follows from its coordinates in a basis.
enum class DistanceFormula {
  // The basis is orthonormal: what the top directions leave of the row.
  kResidual,
  // The coordinates account for the whole row: the sum over the lower ones.
  kTail,
  // The row's energy minus that of its top coordinates, or zero.
  kDifference,
};

// Everything that decides what a sketch does. The numeric code trusts that it
// has been checked.
struct SketchSpec {
  SketchKind kind = SketchKind::kFrequentDirections;
  Index width = 0;
  Index size = 0;                             // The exact sketch ignores it.
  Precision precision = Precision::kFloat64;  // Always so for the exact sketch.
  uint64_t seed = 0;
  double alpha = 0.2;                                  // Frequent Directions.
  ProjectionFamily family = ProjectionFamily::kSigns;  // Both projections.
  // Row projection and column sampling: kTail or kDifference.
  DistanceFormula projected_distance = DistanceFormula::kTail;
  // How many rows come between one model and the next, if models are made as
  // rows arrive. Frequent Directions takes no large block that is longer.
  std::optional<Index> rows_between_models;
};

// Narrower rows are always held dense.
inline constexpr Index kNarrowestSparse = 256;

// How many rows a sketch wants at a time. A block ends at the first limit.
struct BlockLimits {
  Index dense_rows = 0;
  Index sparse_rows = 0;
  Index sparse_values = 0;
};

BlockLimits BlockLimitsFor(const SketchSpec& spec);

// The blocks that Frequent Directions does best to take with an eigensolver.
BlockLimits ExactShrinkLimits(const SketchSpec& spec);

// The most memory that the sketch, a block and one model take together.
double EstimateSketchBytes(const SketchSpec& spec);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_SKETCH_SPEC_H_
