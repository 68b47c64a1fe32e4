#include "server/sketch/frequent_directions.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "client/common/status_macros.h"
#include "server/linalg/eigensolver.h"
#include "server/linalg/gram.h"
#include "server/linalg/products.h"
#include "server/sketch/truncation.h"

namespace sketchd::server {
namespace {

// Rounding makes the kept rows less orthogonal than they are taken to be, so
// every so many shrinks their products are measured afresh.
constexpr uint64_t kShrinksBetweenChecks = 64;

// Float32 products cannot tell weak directions apart beside a very strong one,
// such as raw rows' common offset.
bool IsUneven(const Vector& energies) {
  return energies.size() > 0 &&
         energies[energies.size() / 2] < 1e-4 * energies[0];
}

Block AsBlock(const Directions& rows) {
  Block block(rows.precision(), rows.count(), rows.width());
  WithScalar(rows.precision(), [&]<typename T>(T) {
    for (Index i = 0; i < rows.count(); ++i) {
      Eigen::Map<RowMajor<T>>(block.dense.Append<T>(), 1, rows.width()) =
          rows.As<T>().row(i);
    }
  });
  return block;
}

}  // namespace

FrequentDirections::FrequentDirections(const SketchSpec& spec)
    : spec_(spec), kept_(spec.precision, 0, spec.width) {}

void FrequentDirections::Update(const Block& block, const Metric& metric,
                                ThreadPool& pool) {
  if (block.rows() == 0) return;
  if (!IsLarge(block)) return UpdateExactly(block, metric, pool);
  if (UpdateByIteration(block, metric, pool)) return;
  const BlockLimits limits = ExactShrinkLimits(spec_);
  for (const Range run : block.Cut(limits.dense_rows, limits.sparse_rows))
    UpdateExactly(block.Slice(run), metric, pool);
}

bool FrequentDirections::IsLarge(const Block& block) const {
  const BlockLimits limits = ExactShrinkLimits(spec_);
  return block.dense.rows() > limits.dense_rows ||
         block.sparse.rows() > limits.sparse_rows;
}

Index FrequentDirections::Shrinking(Index count) const {
  return static_cast<Index>(
      std::ceil(spec_.alpha * static_cast<double>(count)));
}

void FrequentDirections::UpdateExactly(const Block& block, const Metric& metric,
                                       ThreadPool& pool) {
  GramOptions options{.precision = energies_.size() == 0 || IsUneven(energies_)
                                       ? Precision::kFloat64
                                       : spec_.precision};
  if (++shrinks_ % kShrinksBetweenChecks != 0 && metric.weights.empty() &&
      options.precision == spec_.precision) {
    options.known = energies_.asDiagonal();
  }
  const Eigensystem system =
      SolveSymmetric(Gram(kept_, block, metric, options, pool));
  const Index count = std::min({spec_.size, spec_.width, system.values.size()});
  const bool loses = count < system.values.size() && count < spec_.width;
  const double shrink = loses ? system.values[count] : 0;
  Keep({kept_, block}, system, count, shrink, pool);
  if (shrink > 0) RecordShrink(shrink, metric);
}

// The bound rests on each step losing alpha * l times as much in all as in any
// one direction.
bool FrequentDirections::UpdateByIteration(const Block& block,
                                           const Metric& metric,
                                           ThreadPool& pool) {
  if (IsUneven(energies_)) return false;
  const Index spread = Shrinking(spec_.size);
  const std::optional<Truncation> cut =
      TruncateByIteration({kept_, block}, metric, spec_.size, spread, pool);
  if (!cut || IsUneven(cut->system.values)) return false;
  // Shrinking makes room for new directions. The weakest row is left a little,
  // as the next iteration starts from it.
  const double shrink =
      std::min(cut->worst_loss, 0.9 * cut->system.values.minCoeff());
  Keep(Stack(cut->rows), cut->system, spec_.size, shrink, pool);
  ++rotations_;
  RecordShrink(cut->worst_loss + shrink, metric);
  return true;
}

void FrequentDirections::Keep(Stack stack, const Eigensystem& system,
                              Index count, double shrink, ThreadPool& pool) {
  Matrix mix = system.vectors.leftCols(count).transpose();
  energies_ = system.values.head(count);
  for (Index i = count - Shrinking(count); shrink > 0 && i < count; ++i) {
    mix.row(i) *= std::sqrt(1 - shrink / energies_[i]);
    energies_[i] -= shrink;
  }
  if (count == kept_.count()) {
    stack.Combine(mix, pool, kept_);
  } else {
    Directions grown(spec_.precision, count, spec_.width);
    stack.Combine(mix, pool, grown);
    kept_ = std::move(grown);
  }
  ++rotations_;
  cached_gram_.resize(0, 0);
}

void FrequentDirections::RecordShrink(double amount, const Metric& metric) {
  shrunk_.resize(std::max<size_t>(metric.weights.size(), 1));
  for (Index j = 0; j < std::ssize(shrunk_); ++j) {
    const double weight = metric.weight(j);
    if (weight > 0) shrunk_[j] += amount / (weight * weight);
  }
}

double FrequentDirections::Certificate(const Metric& metric) const {
  double bound = 0;
  for (Index j = 0; j < std::ssize(shrunk_); ++j) {
    bound = std::max(bound, shrunk_[j] * metric.weight(j) * metric.weight(j));
  }
  return bound;
}

void FrequentDirections::Decay(double factor) {
  rotations_ *= factor;
  kept_.Scale(std::sqrt(factor));
  Fade(Entries(energies_), factor, kSmallestEnergy);
  Fade<double>(shrunk_, factor, kSmallestEnergy);
  cached_gram_.resize(0, 0);
}

Summary FrequentDirections::Summarize(const Block& pending,
                                      const Metric& metric,
                                      ThreadPool& pool) const {
  if (!IsLarge(pending)) return SummarizeExactly(pending, metric, pool);
  FrequentDirections all = *this;
  all.Update(pending, metric, pool);
  return all.SummarizeExactly({spec_.precision, 0, spec_.width}, metric, pool);
}

Summary FrequentDirections::SummarizeExactly(const Block& pending,
                                             const Metric& metric,
                                             ThreadPool& pool) const {
  if (pending.rows() == 0) {
    if (std::optional<Summary> summary = SummarizeAsKept(metric, pool))
      return *std::move(summary);
  }
  const StackBasis basis(kept_, pending, metric,
                         Gram(kept_, pending, metric, {}, pool), spec_.size,
                         rotations_);
  return {basis.spectrum(), basis.Store(pool),
          Certificate(metric) + basis.next_energy()};
}

// A shrink leaves the kept rows orthogonal, but for rounding. That is harmless
// where the shrinks have lost far more. Scales and columns may have changed
// since, which shows in the rows' products with a sum of them.
std::optional<Summary> FrequentDirections::SummarizeAsKept(
    const Metric& metric, ThreadPool& pool) const {
  constexpr double kMaxSkew = 1e-5;
  const double certificate = Certificate(metric);
  if (energies_.size() == 0 || !metric.fits_float32() ||
      !std::is_sorted(energies_.begin(), energies_.end(), std::greater()) ||
      certificate <= 10 * kMaxSkew * energies_[0] ||
      energies_.minCoeff() <=
          RoundingEnergy(spec_.precision, rotations_) * energies_[0])
    return std::nullopt;
  Directions units = kept_;
  units.ScaleRows(energies_.cwiseSqrt().cwiseInverse());
  units.ScaleColumns(metric.weights);
  const Vector mix = Vector::LinSpaced(units.count(), 1, 2);
  Directions sum(spec_.precision, 1, spec_.width);
  Stack(units).Combine(mix.transpose(), pool, sum);
  if (!((Stack(units).Multiply(sum.Get(0)) - mix).norm() <=
        kMaxSkew * mix.norm()))
    return std::nullopt;
  return Summary{{energies_.begin(), energies_.end()},
                 std::make_shared<StoredBasis>(std::move(units),
                                               DistanceFormula::kResidual),
                 certificate};
}

Summary FrequentDirections::BorrowSnapshot(const Block& pending,
                                           const Metric& metric,
                                           ThreadPool& pool) {
  if (IsLarge(pending)) return Summarize(pending, metric, pool);
  Matrix gram = Gram(kept_, pending, metric, {.known = cached_gram_}, pool);
  if (metric.weights.empty()) {  // Scales would outdate it with every row.
    const Index dense = kept_.count() + pending.dense.rows();
    cached_gram_ = gram.topLeftCorner(dense, dense);
  }
  const auto basis = std::make_shared<StackBasis>(
      kept_, pending, metric, std::move(gram), spec_.size, rotations_);
  return {basis->spectrum(), basis, Certificate(metric) + basis->next_energy()};
}

void FrequentDirections::Merge(const Sketch& other, const Metric& metric,
                               ThreadPool& pool) {
  const auto& source = dynamic_cast<const FrequentDirections&>(other);
  shrunk_.resize(std::max(shrunk_.size(), source.shrunk_.size()));
  for (size_t j = 0; j < source.shrunk_.size(); ++j)
    shrunk_[j] += source.shrunk_[j];
  Update(AsBlock(source.kept_), metric, pool);
}

void FrequentDirections::ChangeColumns(const ColumnChange& change) {
  if (std::ssize(change.kept) < spec_.width) {
    // The kept rows are no longer orthogonal, so the next shrink measures them.
    shrinks_ = kShrinksBetweenChecks - 1;
    cached_gram_.resize(0, 0);
    // Without scales, one entry stands for every column.
    if (shrunk_.size() > 1) change.Compact(shrunk_);
  }
  spec_.width = change.width;
  kept_.ChangeColumns(change);
}

Index FrequentDirections::bytes() const {
  return kept_.bytes() + 8 * (energies_.size() + std::ssize(shrunk_));
}

void FrequentDirections::Save(const StateWriter& writer) const {
  kept_.Save(writer.Section("rows"));
  SaveMatrix(energies_, "energies", writer);
  writer.WriteNumber("rotations", rotations_);
  writer.WriteInteger("shrinks", shrinks_);
  writer.WriteArray("shrunk", shrunk_);
}

absl::Status FrequentDirections::Load(const StateReader& reader) {
  ASSIGN_OR_RETURN(kept_,
                   Directions::Load(reader.Section("rows"), spec_.precision, 0,
                                    spec_.size, spec_.width));
  ASSIGN_OR_RETURN(const auto energies,
                   reader.ReadArray<double>("energies", kept_.count()));
  energies_ = AsVector(energies);
  ASSIGN_OR_RETURN(rotations_, reader.ReadNumber("rotations"));
  ASSIGN_OR_RETURN(shrinks_, reader.ReadInteger("shrinks"));
  ASSIGN_OR_RETURN(shrunk_, reader.ReadUpTo<double>("shrunk", spec_.width));
  return absl::OkStatus();
}

}  // namespace sketchd::server
