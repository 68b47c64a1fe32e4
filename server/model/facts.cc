#include "server/model/facts.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "proto/status_macros.h"

namespace sketchd::server {

double ModelFacts::TopEnergy() const {
  return std::accumulate(spectrum.begin(), spectrum.begin() + rank, 0.0);
}

double ModelFacts::TailEnergy() const {
  const double listed =
      std::accumulate(spectrum.begin() + rank, spectrum.end(), 0.0);
  // The difference cancels if the tail is small, and a random sketch's top
  // energies can add up to more than the total.
  return whole_spectrum ? listed : std::max(listed, total_energy - TopEnergy());
}

void ModelFacts::Save(const StateWriter& writer) const {
  writer.WriteInteger("rows", rows);
  writer.WriteNumber("weight", weight);
  writer.WriteNumber("total_energy", total_energy);
  writer.WriteArray("spectrum", spectrum);
  writer.WriteInteger("rank_asked", rank_asked);
  writer.WriteInteger("rank", rank);
  writer.WriteNumber("ridge_lambda", ridge_lambda);
  writer.WriteArray("error_bound",
                    std::vector(error_bound ? 1 : 0, error_bound.value_or(0)));
  writer.WriteInteger("whole_spectrum", whole_spectrum ? 1 : 0);
  writer.WriteInteger("scales_from_first_rows", scales_from_first_rows ? 1 : 0);
  writer.WriteInteger("state_bytes", state_bytes);
}

absl::StatusOr<ModelFacts> ModelFacts::Load(const StateReader& reader,
                                            Index width, Precision precision,
                                            Index directions) {
  ModelFacts facts{.width = width, .precision = precision};
  ASSIGN_OR_RETURN(facts.rows, reader.ReadInteger("rows"));
  ASSIGN_OR_RETURN(facts.weight, reader.ReadNumber("weight"));
  ASSIGN_OR_RETURN(facts.total_energy, reader.ReadNumber("total_energy"));
  ASSIGN_OR_RETURN(facts.spectrum,
                   reader.ReadUpTo<double>("spectrum", directions));
  if (!std::is_sorted(facts.spectrum.rbegin(), facts.spectrum.rend()) ||
      (!facts.spectrum.empty() && facts.spectrum.back() <= 0)) {
    return reader.Damaged("spectrum", "is out of order");
  }
  ASSIGN_OR_RETURN(facts.rank_asked,
                   reader.ReadInteger("rank_asked", UINT32_MAX));
  ASSIGN_OR_RETURN(facts.rank,
                   reader.ReadInteger("rank", facts.spectrum.size()));
  ASSIGN_OR_RETURN(facts.ridge_lambda, reader.ReadNumber("ridge_lambda"));
  if (facts.ridge_lambda == 0) return reader.Damaged("ridge_lambda", "is zero");
  ASSIGN_OR_RETURN(const auto bound, reader.ReadOptional("error_bound", 1));
  if (!bound.empty()) facts.error_bound = bound[0];
  ASSIGN_OR_RETURN(facts.whole_spectrum,
                   reader.ReadInteger("whole_spectrum", 1));
  ASSIGN_OR_RETURN(facts.scales_from_first_rows,
                   reader.ReadInteger("scales_from_first_rows", 1));
  ASSIGN_OR_RETURN(facts.state_bytes, reader.ReadInteger("state_bytes"));
  return facts;
}

Index ChooseRank(const ModelFacts& facts, Index most) {
  constexpr double kEnough = 0.99;
  most = std::min(most, std::ssize(facts.spectrum));
  double left = facts.total_energy;
  Index rank = 0;
  for (; rank < most && left > (1 - kEnough) * facts.total_energy; ++rank) {
    // The top of the Marchenko-Pastur law, if all that is left were noise.
    const auto columns = static_cast<double>(facts.width - rank);
    const double rows = std::max(facts.weight - static_cast<double>(rank), 1.0);
    const double noise_edge =
        left / columns * std::pow(1 + std::sqrt(columns / rows), 2);
    if (rank > 0 && facts.spectrum[rank] <= noise_edge) break;
    left -= facts.spectrum[rank];
  }
  return rank;
}

double ChooseRidgeLambda(const ModelFacts& facts) {
  constexpr double kSmallestShare = 1e-9;  // For data that has no tail.
  if (facts.rank == 0) return 1;
  return std::max(facts.TailEnergy() / static_cast<double>(facts.rank),
                  kSmallestShare * facts.spectrum[facts.rank - 1]);
}

}  // namespace sketchd::server
