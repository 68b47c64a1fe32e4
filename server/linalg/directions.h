#ifndef SKETCHD_SERVER_LINALG_DIRECTIONS_H_
#define SKETCHD_SERVER_LINALG_DIRECTIONS_H_

#include <span>
#include <variant>

#include "absl/status/statusor.h"
#include "server/base/state.h"
#include "server/linalg/column_change.h"
#include "server/linalg/matrix.h"

namespace sketchd::server {

// A few long vectors, count x width, in a precision chosen at run time. The
// entries of one column are adjacent, so a sparse row's product with all the
// vectors reads one short run per stored value.
class Directions {
 public:
  // All zeros.
  Directions(Precision precision, Index count, Index width);
  Directions(Precision precision, const Matrix& values);

  Precision precision() const {
    return values_.index() == 0 ? Precision::kFloat32 : Precision::kFloat64;
  }
  Index count() const {
    return std::visit([](const auto& all) { return all.rows(); }, values_);
  }
  Index width() const {
    return std::visit([](const auto& all) { return all.cols(); }, values_);
  }
  Index bytes() const { return count() * width() * BytesPerValue(precision()); }

  // T must match the precision.
  template <typename T>
  ColumnMajor<T>& As() {
    return std::get<ColumnMajor<T>>(values_);
  }
  template <typename T>
  const ColumnMajor<T>& As() const {
    return std::get<ColumnMajor<T>>(values_);
  }

  Vector Get(Index i) const;
  void Set(Index i, const Vector& values);
  void Scale(double factor);
  void ScaleRows(const Vector& factors);

  // Multiplies each column by its entry of `weights`, unless that is empty.
  void ScaleColumns(std::span<const double> weights);

  // New columns are zero.
  void ChangeColumns(const ColumnChange& change);

  void Save(const StateWriter& writer) const;

  // Reads from `fewest` to `most` vectors.
  static absl::StatusOr<Directions> Load(const StateReader& reader,
                                         Precision precision, Index fewest,
                                         Index most, Index width);

 private:
  std::variant<ColumnMajor<float>, ColumnMajor<double>> values_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_DIRECTIONS_H_
