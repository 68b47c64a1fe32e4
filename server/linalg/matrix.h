#ifndef SKETCHD_SERVER_LINALG_MATRIX_H_
#define SKETCHD_SERVER_LINALG_MATRIX_H_

#include <Eigen/Core>
#include <span>
#include <string>

#include "absl/status/status.h"
#include "server/base/state.h"
#include "server/linalg/types.h"

namespace sketchd::server {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

template <typename T>
using ColumnMajor = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
template <typename T>
using RowMajor =
    Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

inline Eigen::Map<const Vector> AsVector(std::span<const double> values) {
  return {values.data(), std::ssize(values)};
}

// Multiplies by `factor`, and zeroes what falls below `smallest`: values that
// decay for ever would otherwise end as slow denormal numbers.
template <typename T>
void Fade(std::span<T> values, double factor, double smallest) {
  for (T& value : values) {
    const double faded = value * factor;
    value = std::abs(faded) < smallest ? T{0} : static_cast<T>(faded);
  }
}

// The entries of an Eigen matrix, in storage order.
template <typename Dense>
auto Entries(Dense& matrix) {
  return std::span(matrix.data(), matrix.size());
}

void SaveMatrix(const Matrix& matrix, const std::string& name,
                const StateWriter& writer);

// Fills `matrix`, which already has the expected shape.
absl::Status LoadMatrix(const StateReader& reader, const std::string& name,
                        Matrix& matrix);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_MATRIX_H_
