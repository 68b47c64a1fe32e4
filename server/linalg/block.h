#ifndef SKETCHD_SERVER_LINALG_BLOCK_H_
#define SKETCHD_SERVER_LINALG_BLOCK_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <variant>
#include <vector>

#include "absl/status/status.h"
#include "server/base/huge_pages.h"
#include "server/base/state.h"
#include "server/linalg/matrix.h"

namespace sketchd::server {

// Up to `capacity` dense rows, in a precision chosen at run time. No memory is
// taken until the first row is added.
class DenseRows {
 public:
  DenseRows(Precision precision, Index capacity, Index width)
      : precision_(precision), capacity_(capacity), width_(width) {}

  // Refers to `values`, which must outlive it. No row can be added.
  template <typename T>
  static DenseRows Borrow(std::span<const T> values, Index width) {
    DenseRows rows(kPrecisionOf<T>, std::ssize(values) / width, width);
    rows.rows_ = rows.capacity_;
    rows.borrowed_ = values.data();
    return rows;
  }

  Precision precision() const { return precision_; }
  Index rows() const { return rows_; }
  Index width() const { return width_; }
  bool full() const { return rows_ == capacity_; }
  Index bytes() const;
  Index spare_bytes() const {
    return bytes() / std::max<Index>(capacity_, 1) * (capacity_ - rows_);
  }

  // Adds rows and returns their values, for the caller to fill. Here and below,
  // T must match the precision.
  template <typename T>
  T* Append(Index count = 1) {
    if (!std::holds_alternative<RowMajor<T>>(values_)) {
      AdviseHugePages(values_.emplace<RowMajor<T>>(capacity_, width_).data(),
                      capacity_ * width_);
    }
    return &std::get<RowMajor<T>>(values_)(std::exchange(rows_, rows_ + count),
                                           0);
  }

  template <typename T>
  Eigen::Map<const RowMajor<T>> As() const {
    const auto* values = std::get_if<RowMajor<T>>(&values_);
    return {values ? values->data() : static_cast<const T*>(borrowed_), rows_,
            width_};
  }

  // Some adjacent columns. Without rows, there may be no values to point into.
  template <typename T>
  Eigen::Map<const RowMajor<T>, 0, Eigen::OuterStride<>> Columns(
      Index first, Index count) const {
    return {As<T>().data() + (rows_ > 0 ? first : 0), rows_, count,
            Eigen::OuterStride<>(width_)};
  }

  template <typename T>
  std::span<const T> Row(Index i) const {
    return std::span<const T>(As<T>().data() + i * width_, width_);
  }

  void Clear() { rows_ = 0; }

  void Save(const StateWriter& writer) const;

  // Fills an empty object, leaving room for at least one more row.
  absl::Status Load(const StateReader& reader);

 private:
  Precision precision_;
  Index capacity_;
  Index width_;
  Index rows_ = 0;
  std::variant<std::monostate, RowMajor<float>, RowMajor<double>> values_;
  const void* borrowed_ = nullptr;
};

// Sparse rows with a dense part in common: row i is its stored values minus
// gains[i] * offset. That is how centred rows stay sparse.
struct SparseRows {
  std::vector<Index> starts = {0};  // rows + 1
  std::vector<uint32_t> columns;
  std::vector<double> values;
  std::vector<double> gains;   // One per row.
  std::vector<double> offset;  // One per column, or empty for zeros.

  Index rows() const { return std::ssize(gains); }
  Index size() const { return std::ssize(values); }
  Index bytes() const;

  void Reserve(Index count) {
    ReserveHugePages(columns, count);
    ReserveHugePages(values, count);
  }

  // Keeps the memory for the next rows.
  void Clear();

  // Adds a value to the row being built; columns must rise.
  void Add(Index column, double value) {
    columns.push_back(static_cast<uint32_t>(column));
    values.push_back(value);
  }

  void EndRow(double gain = 1) {
    starts.push_back(size());
    gains.push_back(gain);
  }

  std::span<const uint32_t> ColumnsOf(Index i) const {
    return std::span(columns).subspan(starts[i], starts[i + 1] - starts[i]);
  }

  // Calls body(column, value) for the stored values of row `i`.
  template <typename Body>
  void ForEach(Index i, Body body) const {
    for (Index at = starts[i]; at < starts[i + 1]; ++at) {
      body(Index{columns[at]}, values[at]);
    }
  }

  // Saves and loads rows that have no offset.
  void Save(const StateWriter& writer) const;
  absl::Status Load(const StateReader& reader, Index most_rows, Index width);
};

// The unit of work of every sketch: the dense rows, then the sparse ones.
struct Block {
  DenseRows dense;
  SparseRows sparse;

  Block(Precision precision, Index dense_capacity, Index width)
      : dense(precision, dense_capacity, width) {}

  Precision precision() const { return dense.precision(); }
  Index rows() const { return dense.rows() + sparse.rows(); }
  Index width() const { return dense.width(); }

  // Row `i`, written out in full.
  Vector Row(Index i) const;

  // Its dense rows are borrowed, and its sparse ones copied.
  Block Slice(Range range) const;

  // Cuts the rows into even runs, each of them all dense or all sparse and no
  // longer than stated.
  std::vector<Range> Cut(Index dense_rows, Index sparse_rows) const;
};

// The inner product under which rows are compared. Sketches keep their rows in
// the data's own units and apply the column scales only when they take
// products, so scales can change at any time at no cost and with no drift.
struct Metric {
  // 1 / scale for each column; empty means all ones.
  std::span<const double> weights;
  // The weighted sum of squares of all the rows so far, this block's included.
  double energy = 1;

  // Whether float32 can hold the rows' products.
  bool fits_float32() const { return energy > 1e-6 && energy < 1e30; }

  double weight(Index column) const {
    return weights.empty() ? 1.0 : weights[column];
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_BLOCK_H_
