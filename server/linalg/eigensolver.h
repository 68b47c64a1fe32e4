#ifndef SKETCHD_SERVER_LINALG_EIGENSOLVER_H_
#define SKETCHD_SERVER_LINALG_EIGENSOLVER_H_

#include <vector>

#include "server/linalg/matrix.h"

namespace sketchd::server {

// The eigenvalues and eigenvectors of a positive semidefinite matrix.
struct Eigensystem {
  Vector values;   // Largest first; none is negative.
  Matrix vectors;  // Orthonormal, one per column.
  // How many of the values can be told from rounding error.
  Index usable = 0;

  std::vector<double> UsableValues() const {
    return {values.data(), values.data() + usable};
  }
};

// Solves a matrix of which only the lower triangle is read. Values below
// `noise` times the largest are not usable, nor are those below the solver's
// own error.
Eigensystem SolveSymmetric(Matrix matrix, double noise = 0);

// The same for a scatter matrix A'A, each entry of which is accurate relative
// to its own two columns of A. Where the columns' scales differ widely, it
// resolves small directions as well as an SVD of A would, at a higher cost.
Eigensystem SolveScatter(Matrix scatter);

// A proven upper bound on the largest eigenvalue, usually within a tenth of it,
// for much less work than solving. Only the lower triangle is read.
double BoundLargestEigenvalue(const Matrix& matrix);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_LINALG_EIGENSOLVER_H_
