#include "server/sketch/random_projectors.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>
#include <set>
#include <vector>

#include "server/base/random.h"
#include "server/linalg/loops.h"
#include "server/linalg/products.h"
#include "server/linalg/tiles.h"
#include "server/sketch/polynomial_hash.h"

namespace sketchd::server {
namespace {

double UnitScale(const SketchSpec& spec) {
  return 1 / std::sqrt(static_cast<double>(spec.size));
}

double SignOf(uint64_t bits) { return 1 - 2 * static_cast<double>(bits & 1); }

// Calls add(column, value, out) for each stored value, where `out` is the
// projection of the value's row.
template <typename Add>
void ProjectSparse(const Block& block, ThreadPool& pool, Matrix& projected,
                   Add add) {
  constexpr Index kFlopsWorthOfValue = 400;
  ForEachRun(block.sparse.rows(), kFlopsWorthOfValue * block.sparse.size(),
             pool, [&](Range run) {
               for (Index i = run.first; i < run.first + run.size; ++i) {
                 double* out = &projected(0, block.dense.rows() + i);
                 block.sparse.ForEach(
                     i, [&](Index j, double value) { add(j, value, out); });
               }
             });
}

// The projection of `block`, with only its dense rows filled in, by `project`.
template <typename ProjectDense>
Matrix WithDenseRows(const Block& block, Index size, ProjectDense project) {
  Matrix projected = Matrix::Zero(size, block.rows());
  if (block.dense.rows() > 0)
    projected.leftCols(block.dense.rows()) =
        WithScalar(block.precision(), project);
  return projected;
}

class SignProjector final : public Projector {
 public:
  explicit SignProjector(const SketchSpec& spec)
      : spec_(spec), hash_(Random::For(spec.seed, 0)) {}

  Index bytes() const override { return sizeof *this; }

  Matrix Project(const Block& block, ThreadPool& pool) const override {
    Matrix projected = WithDenseRows(block, spec_.size, [&]<typename T>(T) {
      return ProjectDense<T>(block.dense, pool);
    });
    ProjectSparse(
        block, pool, projected, [&](Index j, double value, double* out) {
          std::array<float, Hash::kBits> signs;  // NOLINT: WriteSigns fills it.
          for (Index first = 0; first < spec_.size; first += Hash::kBits) {
            WriteSigns(j, first, signs.data());
            const Index count =
                std::min<Index>(Hash::kBits, spec_.size - first);
            AddScaled(std::span<const float>(signs.data(), count), value,
                      out + first);
          }
        });
    return projected * UnitScale(spec_);
  }

 private:
  using Hash = PolynomialHash<16>;

  // Writes Hash::kBits entries of row `column` of R, from `first` on.
  template <typename T>
  void WriteSigns(Index column, Index first, T* out) const {
    static constexpr auto kSignsOfNibble = [] {
      std::array<std::array<T, 4>, 16> table{};
      for (int i = 0; i < 64; ++i)
        table[i / 4][i % 4] = (i / 4 >> i % 4 & 1) != 0 ? -1 : 1;
      return table;
    }();
    uint64_t bits =
        hash_(static_cast<uint64_t>(column) << 16 | first / Hash::kBits);
    for (int i = 0; i < Hash::kBits; i += 4, bits >>= 4) {
      std::copy_n(kSignsOfNibble[bits & 15].begin(), 4, out + i);
    }
  }

  template <typename T>
  Matrix ProjectDense(const DenseRows& rows, ThreadPool& pool) const {
    return SumOverTiles(
        spec_.width, spec_.size, rows.rows(), pool,
        [&](Tile tile, Matrix& sum) {
          ColumnMajor<T> signs(spec_.size + Hash::kBits, tile.size);
          for (Index j = 0; j < tile.size; ++j) {
            for (Index first = 0; first < spec_.size; first += Hash::kBits) {
              WriteSigns(tile.first + j, first, &signs(first, j));
            }
          }
          const ColumnMajor<T> part =
              signs.topRows(spec_.size) *
              rows.Columns<T>(tile.first, tile.size).transpose();
          sum += part.template cast<double>();
        });
  }

  SketchSpec spec_;
  Hash hash_;
};

// CountSketch, with the columns in short runs that go to adjacent slots, so
// that a dense row takes vector additions. That keeps what the guarantee rests
// on: signs are 4-wise independent, and two columns meet with probability 1 / l
// at most.
class SparseProjector final : public Projector {
 public:
  explicit SparseProjector(const SketchSpec& spec)
      : spec_(spec),
        run_bits_(std::countr_zero(
            std::bit_floor<uint64_t>(std::min(spec.size, Runs::kLongest)))),
        hash_(Random::For(spec.seed, 0)) {}

  Index bytes() const override { return sizeof *this; }

  Matrix Project(const Block& block, ThreadPool& pool) const override {
    Matrix projected = WithDenseRows(block, spec_.size, [&]<typename T>(T) {
      return ProjectDense<T>(block.dense, pool);
    });
    ProjectSparse(block, pool, projected,
                  [&](Index j, double value, double* out) {
                    const uint64_t bits = hash_(j >> run_bits_);
                    const Index within = j & (run() - 1);
                    const Index slot = FirstSlot(bits) + within;
                    out[slot < spec_.size ? slot : slot - spec_.size] +=
                        SignOf(bits >> within) * value;
                  });
    return projected;
  }

 private:
  using Hash = PolynomialHash<4>;

  Index run() const { return Index{1} << run_bits_; }

  // The low 32 bits of a run's hash are its signs, and the rest place it.
  uint32_t FirstSlot(uint64_t bits) const {
    return ((bits >> 32) * spec_.size) >> (Hash::kBits + 1 - 32);
  }

  template <typename T>
  Matrix ProjectDense(const DenseRows& rows, ThreadPool& pool) const {
    // The slots past the end wrap around afterwards.
    Runs runs{run(), spec_.size + run(), {}, std::vector<float>(spec_.width)};
    for (Index first = 0; first < spec_.width; first += run()) {
      const uint64_t bits = hash_(first >> run_bits_);
      runs.starts.push_back(FirstSlot(bits));
      for (Index i = 0; i < std::min(run(), spec_.width - first); ++i)
        runs.signs[first + i] = static_cast<float>(SignOf(bits >> i));
    }
    Matrix projected(spec_.size, rows.rows());
    ForEachRun(rows.rows(), 4 * rows.rows() * spec_.width, pool,
               [&](Range part) {
                 for (const Range few : CutEvenly(part.size, 4)) {
                   Matrix sums = Matrix::Zero(runs.slots, few.size);
                   AddRuns(rows.Row<T>(part.first + few.first).data(), few.size,
                           runs, sums.data());
                   sums.topRows(run()) += sums.bottomRows(run());
                   projected.middleCols(part.first + few.first, few.size) =
                       sums.topRows(spec_.size);
                 }
               });
    return projected;
  }

  SketchSpec spec_;
  int run_bits_;
  Hash hash_;
};

// Flips the signs of the columns at random, applies the Hadamard transform of
// the next power of two, and keeps a sample of its outputs.
class HadamardProjector final : public Projector {
 public:
  explicit HadamardProjector(const SketchSpec& spec)
      : spec_(spec),
        padded_(static_cast<Index>(
            std::bit_ceil(static_cast<uint64_t>(spec.width)))) {
    Random random = Random::For(spec.seed, 0);
    sign_seed_ = random.Bits();
    // No output is taken twice until all have been taken.
    std::set<uint32_t> taken;
    while (std::ssize(outputs_) < spec.size) {
      if (std::ssize(taken) == padded_) taken.clear();
      const auto output = static_cast<uint32_t>(random.Below(padded_));
      if (taken.insert(output).second) outputs_.push_back(output);
    }
  }

  Index bytes() const override { return 4 * spec_.size; }

  Matrix Project(const Block& block, ThreadPool& pool) const override {
    Matrix projected = Matrix::Zero(spec_.size, block.rows());
    pool.ParallelFor(block.dense.rows(), [&](Index i) {
      const Vector transformed = Transform(block.Row(i));
      for (Index t = 0; t < spec_.size; ++t)
        projected(t, i) = transformed[outputs_[t]];
    });
    ProjectSparse(
        block, pool, projected, [&](Index j, double value, double* out) {
          value *= ColumnSign(j);
          for (Index t = 0; t < spec_.size; ++t) {
            out[t] += value * SignOf(__builtin_parity(
                                  outputs_[t] & static_cast<uint32_t>(j)));
          }
        });
    return projected * UnitScale(spec_);
  }

 private:
  double ColumnSign(Index column) const {
    return SignOf(Random::For(sign_seed_, column).Bits());
  }

  Vector Transform(const Vector& row) const {
    Vector values = Vector::Zero(padded_);
    for (Index j = 0; j < row.size(); ++j) values[j] = ColumnSign(j) * row[j];
    for (Index half = 1; half < padded_; half *= 2) {
      for (Index first = 0; first < padded_; first += 2 * half) {
        for (Index j = first; j < first + half; ++j) {
          const double other = values[j + half];
          values[j + half] = values[j] - other;
          values[j] += other;
        }
      }
    }
    return values;
  }

  SketchSpec spec_;
  Index padded_;
  uint64_t sign_seed_ = 0;
  std::vector<uint32_t> outputs_;
};

// std::log may differ in its last bit from one C library to the next. This one
// cannot, as long as the file is compiled without fused multiply-adds.
double PortableLog(double x) {
  int exponent = 0;
  const double mantissa = std::frexp(x, &exponent) * std::numbers::sqrt2;
  const double t = (mantissa - 1) / (mantissa + 1);
  double series = 0;
  for (const double term :
       {1. / 13, 1. / 11, 1. / 9, 1. / 7, 1. / 5, 1. / 3, 1.}) {
    series = series * (t * t) + term;
  }
  return 2 * t * series + (exponent - 0.5) * std::numbers::ln2;
}

// Marsaglia's polar method.
std::array<double, 2> GaussianPair(Random& random) {
  while (true) {
    const double x = 2 * random.Unit() - 1;
    const double y = 2 * random.Unit() - 1;
    const double radius = x * x + y * y;
    if (radius == 0 || radius > 1 - 1e-9) continue;
    const double factor = std::sqrt(-2 * PortableLog(radius) / radius);
    return {x * factor, y * factor};
  }
}

class GaussianProjector final : public Projector {
 public:
  explicit GaussianProjector(const SketchSpec& spec)
      : matrix_(spec.precision, spec.size, spec.width) {
    Random random = Random::For(spec.seed, 0);
    WithScalar(spec.precision, [&]<typename T>(T) {
      const std::span<T> entries = Entries(matrix_.As<T>());
      std::array<double, 2> pair{};
      for (size_t i = 0; i < entries.size(); ++i) {
        if (i % 2 == 0) pair = GaussianPair(random);
        entries[i] = static_cast<T>(pair[i % 2] * UnitScale(spec));
      }
    });
  }

  Index bytes() const override { return matrix_.bytes(); }

  Matrix Project(const Block& block, ThreadPool& pool) const override {
    return server::Project(matrix_, block, pool);
  }

 private:
  Directions matrix_;
};

}  // namespace

std::shared_ptr<const Projector> MakeRandomProjector(const SketchSpec& spec) {
  switch (spec.family) {
    case ProjectionFamily::kSparse:
      return std::make_shared<SparseProjector>(spec);
    case ProjectionFamily::kGaussian:
      return std::make_shared<GaussianProjector>(spec);
    case ProjectionFamily::kHadamard:
      return std::make_shared<HadamardProjector>(spec);
    case ProjectionFamily::kSigns:
      break;
  }
  return std::make_shared<SignProjector>(spec);
}

}  // namespace sketchd::server
