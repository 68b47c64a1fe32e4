#include "server/sketch/spec.h"

#include <algorithm>
#include <cmath>

namespace sketchd::server {
namespace {

constexpr Index kBytesPerSparseValue = 12;

// As many rows as keep a product efficient, within a few megabytes.
Index RowsInCache(const SketchSpec& spec, Index bytes = 4 << 20) {
  const Index row_bytes = spec.width * BytesPerValue(spec.precision);
  return std::clamp<Index>(bytes / row_bytes, 1, 256);
}

// The sparse family reads each value once, so its block should still be in the
// core's own cache.
Index RowProjectionRows(const SketchSpec& spec) {
  const Index rows = RowsInCache(spec);
  if (spec.family != ProjectionFamily::kSparse) return rows;
  return std::min(rows, std::max<Index>(RowsInCache(spec, 700 << 10), 32));
}

// Whether Frequent Directions may take large blocks. In narrow rows they gain
// little, and the copies of the sketch that they need must be affordable.
bool Iterates(const SketchSpec& spec) {
  const Index bytes = spec.size * spec.width * BytesPerValue(spec.precision);
  return spec.width > std::max<Index>(1024, 8 * spec.size) &&
         bytes <= 128 << 20;
}

// Subspace iteration costs a few l^2 d a block, and is otherwise linear in the
// rows. A sparse block may grow until it takes as much memory as the sketch.
BlockLimits FrequentDirectionsLimits(const SketchSpec& spec) {
  BlockLimits limits = ExactShrinkLimits(spec);
  if (!Iterates(spec)) return limits;
  const auto enlarge = [&](Index& rows, Index wanted) {
    wanted = std::min(wanted, spec.rows_between_models.value_or(wanted));
    if (wanted >= 2 * rows) rows = wanted;
  };
  const Index row_bytes = spec.width * BytesPerValue(spec.precision);
  enlarge(limits.dense_rows, std::min(std::max<Index>(4 * spec.size, 256),
                                      (Index{32} << 20) / row_bytes));
  enlarge(limits.sparse_rows, std::min(spec.width / 2, 4'000'000 / spec.size));
  return limits;
}

}  // namespace

// A shrink of m new rows costs about l^2 d for the kept rows whatever m is, and
// (l + m)^3 for the eigenproblem. Dense rows add m^2 d, so m = l is near the
// best; sparse rows add next to nothing, so the other two terms are balanced.
BlockLimits ExactShrinkLimits(const SketchSpec& spec) {
  const Index size = std::min(spec.size, spec.width);
  const Index dense_rows = std::max<Index>(size, 16);
  const auto balanced = static_cast<Index>(
      std::cbrt(static_cast<double>(size * size * spec.width)));
  return {dense_rows, std::max(dense_rows, std::min<Index>(balanced, 400)),
          std::min<Index>(dense_rows * spec.width / 3, 4'000'000)};
}

BlockLimits BlockLimitsFor(const SketchSpec& spec) {
  constexpr Index kSparseRows = 512;
  constexpr Index kSparseValues = 200'000;
  switch (spec.kind) {
    case SketchKind::kFrequentDirections:
      return FrequentDirectionsLimits(spec);
    case SketchKind::kExact:
      return {std::clamp<Index>(spec.width, 32, 256), kSparseRows,
              kSparseValues};
    case SketchKind::kColumnProjection:
      return {std::max(RowsInCache(spec), spec.size / 4), kSparseRows,
              kSparseValues};
    case SketchKind::kRowProjection:
      return {RowProjectionRows(spec), kSparseRows, kSparseValues};
    case SketchKind::kRowSample:
    case SketchKind::kColumnSample:
      break;
  }
  return {RowsInCache(spec), kSparseRows, kSparseValues};
}

double EstimateSketchBytes(const SketchSpec& spec) {
  const auto width = static_cast<double>(spec.width);
  const auto size = static_cast<double>(spec.size);
  const double row = width * static_cast<double>(BytesPerValue(spec.precision));
  BlockLimits limits = BlockLimitsFor(spec);
  if (spec.width < kNarrowestSparse)
    limits = {limits.dense_rows, limits.dense_rows, 0};
  const double block =
      static_cast<double>(limits.dense_rows) * row +
      static_cast<double>(limits.sparse_values * kBytesPerSparseValue);
  // The matrix, its eigenvectors, and twice as much for the solver.
  const auto eigenproblem = [](double n) { return 4 * 8 * n * n; };
  switch (spec.kind) {
    case SketchKind::kFrequentDirections: {
      const BlockLimits exact = ExactShrinkLimits(spec);
      const Index longest = std::max(limits.dense_rows, limits.sparse_rows);
      const bool large = limits.dense_rows > exact.dense_rows ||
                         limits.sparse_rows > exact.sparse_rows;
      // The probes, and four sets of each row's products with them.
      const double iteration =
          large ? size * (row + 4 * 8 * static_cast<double>(longest)) : 0;
      return block + 2 * std::min(size, width) * row + iteration +
             eigenproblem(std::min(size, width) +
                          static_cast<double>(
                              std::min(limits.sparse_rows, exact.sparse_rows)));
    }
    case SketchKind::kExact:
      return block + eigenproblem(width);
    case SketchKind::kRowSample:
    case SketchKind::kColumnProjection:
      return block + 3 * size * row + eigenproblem(size);
    case SketchKind::kRowProjection:
    case SketchKind::kColumnSample:
      break;
  }
  const bool stored = spec.family == ProjectionFamily::kGaussian;
  return block + eigenproblem(size) + (stored ? size * row : 0);
}

}  // namespace sketchd::server
