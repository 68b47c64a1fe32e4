#ifndef SKETCHD_SERVER_MODEL_FACTS_H_
#define SKETCHD_SERVER_MODEL_FACTS_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/state.h"
#include "server/linalg/types.h"

namespace sketchd::server {

// All of a model that is small. Energies are sums of squares of the
// preprocessed rows.
struct ModelFacts {
  Index width = 0;
  Index varying_columns = 0;  // Those that have added to the energy.
  Precision precision = Precision::kFloat64;
  uint64_t rows = 0;
  // The sum of the rows' weights; less than their number if they are forgotten.
  double weight = 0;
  double total_energy = 0;
  std::vector<double> spectrum;  // Largest first, and all above zero.
  // What a complete row has beyond the rows that were learnt, because a column
  // that they often lacked was learnt as its mean.
  double unlearnt_variance = 0;
  Index rank_asked = 0;  // 0 if it was left open.
  Index rank = 0;        // At most the length of the spectrum.
  double ridge_lambda = 1;
  std::optional<double> error_bound;  // See Summary.
  bool whole_spectrum = false;
  bool scales_from_first_rows = false;
  uint64_t state_bytes = 0;

  // The energy within the top `rank` directions, and outside them.
  double TopEnergy() const;
  double TailEnergy() const;

  // The variance of a row along one of the directions.
  double Variance(Index direction) const {
    return spectrum[direction] / weight;
  }

  // The mean variance of a new row outside the top directions. It has a floor,
  // since columns that have always moved as one need not do so to the last
  // digit.
  double NoiseVariance() const;

  // What brings a typical row's squared Mahalanobis length to about 1.
  double ScoreFactor() const {
    return 1 / static_cast<double>(std::max<Index>(varying_columns, 1));
  }

  void Save(const StateWriter& writer) const;

  // `directions` is the size of the model's basis.
  static absl::StatusOr<ModelFacts> Load(const StateReader& reader, Index width,
                                         Precision precision, Index directions);
};

// The rank for a model whose other facts are set, when none was asked for: the
// fewest directions that explain nearly everything, but none that noise or a
// few odd rows could have produced, and at most `most`.
Index ChooseRank(const ModelFacts& facts, Index most);

// The lambda for a model whose rank is set, when none was asked for. Cohen,
// Musco and Musco (2017) show that sketches estimate ridge scores well at it.
double ChooseRidgeLambda(const ModelFacts& facts);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_FACTS_H_
