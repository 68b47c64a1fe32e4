#ifndef SKETCHD_SERVER_MODEL_NORMALIZATION_H_
#define SKETCHD_SERVER_MODEL_NORMALIZATION_H_

#include <vector>

#include "server/linalg/types.h"

namespace sketchd::server {

enum class Preprocess { kNone, kCenter, kStandardize };

// Turns a row x into (x - mean) * weight, column by column.
struct Normalization {
  std::vector<double> mean;    // Empty for zeros.
  std::vector<double> weight;  // Empty for ones; only set along with a mean.

  double MeanOf(Index column) const { return mean.empty() ? 0 : mean[column]; }
  double WeightOf(Index column) const {
    return weight.empty() ? 1 : weight[column];
  }
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_NORMALIZATION_H_
