#ifndef SKETCHD_SERVER_MODEL_FACTS_H_
#define SKETCHD_SERVER_MODEL_FACTS_H_

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "server/base/state.h"
#include "server/linalg/types.h"

namespace sketchd::server {

// All of a model that is small. Energies are sums of squares of the
// preprocessed rows.
struct ModelFacts {
  Index width = 0;
  Precision precision = Precision::kFloat64;
  uint64_t rows = 0;
  // The sum of the rows' weights; less than their number if they are forgotten.
  double weight = 0;
  double total_energy = 0;
  std::vector<double> spectrum;  // Largest first, and all above zero.
  Index rank_asked = 0;          // 0 if it was left open.
  Index rank = 0;                // At most the length of the spectrum.
  double ridge_lambda = 1;
  std::optional<double> error_bound;  // See Summary.
  bool whole_spectrum = false;
  bool scales_from_first_rows = false;
  uint64_t state_bytes = 0;

  // The energy within the top `rank` directions, and outside them.
  double TopEnergy() const;
  double TailEnergy() const;

  void Save(const StateWriter& writer) const;

  // `directions` is the size of the model's basis.
  static absl::StatusOr<ModelFacts> Load(const StateReader& reader, Index width,
                                         Precision precision, Index directions);
};

// The rank for a model whose other facts are set, when none was asked for: the
// fewest directions that explain nearly everything, but none that noise alone
// could have produced, and at most `most`.
Index ChooseRank(const ModelFacts& facts, Index most);

// The lambda for a model whose rank is set, when none was asked for. Cohen,
// Musco and Musco (2017) show that sketches estimate ridge scores well at it.
double ChooseRidgeLambda(const ModelFacts& facts);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_FACTS_H_
