#include "server/alert/subspace.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "server/alert/records.h"
#include "server/linalg/eigensolver.h"
#include "server/linalg/kernels.h"

namespace sketchd::server {
namespace {

template <typename Dense>
using Fields = Eigen::Map<Dense, Eigen::Unaligned, Eigen::OuterStride<>>;

// Adjacent fields of a ColumnTable, as the columns of a matrix.
Fields<Eigen::MatrixXf> FieldsAt(float* first, Index width, Index count) {
  return {first, width, count, Eigen::OuterStride<>(PaddedWidth(width))};
}
Fields<const Eigen::MatrixXf> FieldsAt(const float* first, Index width,
                                       Index count) {
  return {first, width, count, Eigen::OuterStride<>(PaddedWidth(width))};
}

constexpr double kSubspaceMemoryRows = 10'000;

// Directions are taken until they explain this share of the variance, if they
// stand this far above the Marchenko-Pastur edge of the rest.
constexpr double kExplainedShare = 0.99;
constexpr double kEdgeMargin = 1.1;
constexpr double kMinRowsPerDirection = 4;

// Columns that have always moved as one need not do so to the last digit.
constexpr double kMinNoiseShare = 0.01;
constexpr double kMinVariance = 1e-6;

// Unknown columns that carry less of a direction hardly weaken the fit.
constexpr float kNegligibleLoss = 0.25F;

// Smaller eigenvalues of a float32 Gram matrix are rounding error.
constexpr double kRounding = 1e-5;

}  // namespace

Subspace::Subspace(Index width)
    : stack_(kMaxRank + kBlockRows, width), leverages_(1, width) {}

Index Subspace::BytesPerColumn() {
  return (kMaxRank + kBlockRows + 1) * Index{sizeof(float)};
}

std::array<float, 2> Subspace::Fit(const float* rows,
                                   std::span<const Index> unknown, float* fits,
                                   float* leverages) const {
  using Small = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, 0,
                              kMaxRank, kMaxRank>;
  auto out = FieldsAt(fits, width(), 2);
  std::copy_n(leverages_[0], width(), leverages);
  out.setZero();
  if (rank_ == 0) return {0, 0};
  const auto directions = FieldsAt(stack_[0], width(), rank_);
  Eigen::Matrix<double, Eigen::Dynamic, 2, 0, kMaxRank> products(rank_, 2);
  products.setZero();
  AddDotProducts(Input(directions).Transposed(),
                 Input(FieldsAt(rows, width(), 2)).Transposed(),
                 Output(products));
  Small coordinates = products.cast<float>();

  // Each direction's variance beyond the noise, and the normal equations.
  Small signal(rank_, 1);
  Small normal = Small::Zero(rank_, rank_);
  for (Index k = 0; k < rank_; ++k) {
    const double variance = totals_.spectrum[k] / totals_.weight;
    signal(k) = static_cast<float>(
        std::max(variance - totals_.noise, 1e-3 * totals_.noise));
    normal(k, k) = 1 + noise() / signal(k);
  }
  if (unknown.empty()) {
    coordinates.array().colwise() /= normal.diagonal().array();
  } else {
    const Eigen::MatrixXf lacking = directions(unknown, Eigen::all);
    normal -= lacking.transpose().lazyProduct(lacking);
    const Small inverse = normal.ldlt().solve(Small::Identity(rank_, rank_));
    coordinates = inverse.lazyProduct(coordinates).eval();
    if (lacking.squaredNorm() > kNegligibleLoss) {
      FieldsAt(leverages, width(), 1) =
          (directions * inverse).cwiseProduct(directions).rowwise().sum();
    }
  }
  AddProduct(Input(directions), Input(coordinates), Output(out));
  const auto length = [&](Index i) {
    return (coordinates.col(i).array().square() / signal.array()).sum();
  };
  return {length(0), length(1)};
}

void Subspace::Learn(const float* row, Index columns) {
  if (width() < 2 || columns == 0) return;
  std::copy_n(row, width(), stack_[kMaxRank + waiting_++]);
  ++totals_.rows;
  // It averages over the same rows as the energy does.
  const double share =
      std::max(2 / (totals_.rows + 1), 1 / kSubspaceMemoryRows);
  totals_.columns = std::lerp(totals_.columns, columns, share);
  // A young subspace goes out of date fast.
  if (static_cast<double>(waiting_) >=
      std::clamp<double>(totals_.rows / 8, 2, kBlockRows))
    Refit();
}

void Subspace::Refit() {
  const auto added = static_cast<double>(waiting_);
  const double fading = std::min(std::exp(-added / kSubspaceMemoryRows),
                                 1 - added / std::max(totals_.rows, 1.0));
  auto stack = FieldsAt(stack_[0], width(), kMaxRank + waiting_);
  for (Index k = 0; k < kMaxRank; ++k)
    stack.col(k) *= static_cast<float>(std::sqrt(fading * totals_.spectrum[k]));
  totals_.energy =
      fading * totals_.energy + stack.rightCols(waiting_).squaredNorm();
  totals_.weight = fading * totals_.weight + added;
  waiting_ = 0;

  const bool narrow = width() < stack.cols();
  const Index size = narrow ? width() : stack.cols();
  Matrix gram = Matrix::Zero(size, size);
  if (narrow) {
    gram = (stack * stack.transpose()).cast<double>();
  } else {
    AddDotProducts(Input(stack).Transposed(), Input(stack).Transposed(),
                   Output(gram), Part::kLower);
  }
  const Eigensystem system = gram.allFinite()
                                 ? SolveSymmetric(std::move(gram), kRounding)
                                 : Eigensystem();
  const Index kept = std::min({kMaxRank, width() / 2, system.usable});
  Eigen::MatrixXf directions = system.vectors.leftCols(kept).cast<float>();
  if (!narrow && kept > 0) {
    directions = stack * (directions * system.values.head(kept)
                                           .cwiseSqrt()
                                           .cwiseInverse()
                                           .cast<float>()
                                           .asDiagonal())
                             .eval();
  }
  stack.setZero();
  if (kept > 0) stack.leftCols(kept) = directions;
  totals_.spectrum = {};
  std::copy_n(system.values.data(), kept, totals_.spectrum.begin());
  ChooseRank();
}

void Subspace::ChooseRank() {
  const double weight = std::max(totals_.weight, 1.0);
  const double edge =
      kEdgeMargin * std::pow(1 + std::sqrt(totals_.columns / weight), 2);
  double rest = totals_.energy;
  double others = totals_.columns;
  rank_ = 0;
  for (const double energy : totals_.spectrum) {
    if (others <= 1 ||
        kMinRowsPerDirection * static_cast<double>(rank_) >= weight ||
        rest <= (1 - kExplainedShare) * totals_.energy ||
        energy <= edge * rest / others)
      break;
    rest -= energy;
    --others;
    ++rank_;
  }
  totals_.noise =
      std::max({kMinVariance, rest / weight / std::max(others, 1.0),
                kMinNoiseShare * totals_.energy / weight / totals_.columns});

  Eigen::Map<Eigen::ArrayXf> leverages(leverages_[0], width());
  leverages.setZero();
  for (Index k = 0; k < rank_; ++k) {
    const double damping =
        std::max(0.0, 1 - totals_.noise * weight / totals_.spectrum[k]);
    leverages += static_cast<float>(damping) *
                 Eigen::Map<const Eigen::ArrayXf>(stack_[k], width()).square();
  }
}

void Subspace::ChangeColumns(const ColumnChange& change) {
  const bool shrinks = std::ssize(change.kept) < width();
  stack_.ChangeColumns(change);
  leverages_.ChangeColumns(change);
  // What is left of the directions is no longer orthonormal.
  if (shrinks) Refit();
}

void Subspace::Save(const StateWriter& writer) const {
  stack_.Save(writer, "stack");
  leverages_.Save(writer, "leverages");
  SaveRecords<Totals>({&totals_, 1}, "totals", writer);
  writer.WriteInteger("waiting", waiting_);
  writer.WriteInteger("rank", rank_);
}

absl::Status Subspace::Load(const StateReader& reader) {
  RETURN_IF_ERROR(stack_.Load(reader, "stack"));
  RETURN_IF_ERROR(leverages_.Load(reader, "leverages"));
  RETURN_IF_ERROR(LoadRecords<Totals>(reader, "totals", {&totals_, 1}));
  ASSIGN_OR_RETURN(waiting_, reader.ReadInteger("waiting", kBlockRows - 1));
  ASSIGN_OR_RETURN(rank_, reader.ReadInteger("rank", kMaxRank));
  return absl::OkStatus();
}

}  // namespace sketchd::server
