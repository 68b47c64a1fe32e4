#include "server/model/facts.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "client/common/status_macros.h"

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

double ModelFacts::NoiseVariance() const {
  constexpr double kFloorShare = 0.01;
  if (rank == 0) return 1;
  const auto columns = static_cast<double>(std::max(varying_columns, rank));
  const double left = std::max(columns - static_cast<double>(rank), 1.0);
  // The model fits its own rows better than new ones, the more so the fewer
  // they are.
  const auto fitted = static_cast<double>(rank + 1);
  const double optimism =
      (weight + fitted) / std::max(weight - fitted - 2, 1.0);
  return optimism *
             std::max(TailEnergy() / left,
                      kFloorShare * total_energy / columns) /
             weight +
         unlearnt_variance / left;
}

void ModelFacts::Save(const StateWriter& writer) const {
  writer.WriteInteger("width", width);
  writer.WriteInteger("varying_columns", varying_columns);
  writer.WriteInteger("rows", rows);
  writer.WriteNumber("weight", weight);
  writer.WriteNumber("total_energy", total_energy);
  writer.WriteArray("spectrum", spectrum);
  if (unlearnt_variance > 0)
    writer.WriteNumber("missing/unlearnt_variance", unlearnt_variance);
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
  ASSIGN_OR_RETURN(facts.varying_columns,
                   reader.ReadInteger("varying_columns", width));
  ASSIGN_OR_RETURN(facts.rows, reader.ReadInteger("rows"));
  ASSIGN_OR_RETURN(facts.weight, reader.ReadNumber("weight"));
  if (facts.weight == 0) return reader.Damaged("weight", "is zero");
  ASSIGN_OR_RETURN(facts.total_energy, reader.ReadNumber("total_energy"));
  ASSIGN_OR_RETURN(facts.spectrum,
                   reader.ReadUpTo<double>("spectrum", directions));
  if (!std::is_sorted(facts.spectrum.rbegin(), facts.spectrum.rend()) ||
      (!facts.spectrum.empty() && facts.spectrum.back() <= 0)) {
    return reader.Damaged("spectrum", "is out of order");
  }
  if (reader.HasSection("missing")) {
    ASSIGN_OR_RETURN(facts.unlearnt_variance,
                     reader.ReadNumber("missing/unlearnt_variance"));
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
  // On wide data, a direction that a few rows could make may be a fault, and
  // taking it in would hide them. So a direction must be worth many rows of
  // what is still unexplained, or else some whole rows and be followed by a
  // cliff.
  constexpr double kManyRows = 60;
  constexpr double kSomeRows = 10;
  constexpr double kCliff = 2;
  const std::vector<double>& spectrum = facts.spectrum;
  const auto worth = [&](double rows) {
    return std::min(rows / facts.weight, 0.25);
  };
  double left = facts.total_energy;
  Index rank = 0;
  for (Index j = 0; j < std::min(most, std::ssize(spectrum)) &&
                    left > (1 - kEnough) * facts.total_energy;
       ++j) {
    // The top of the Marchenko-Pastur law, if all that is left were noise.
    const auto columns =
        static_cast<double>(std::max<Index>(facts.varying_columns - j, 1));
    const double rows = std::max(facts.weight - static_cast<double>(j), 1.0);
    const bool above_noise =
        spectrum[j] >
        left / columns * std::pow(1 + std::sqrt(columns / rows), 2);
    const bool strong = rank == j && spectrum[j] > worth(kManyRows) * left;
    const bool cliff = spectrum[j] > worth(kSomeRows) * facts.total_energy &&
                       (j + 1 == std::ssize(spectrum) ||
                        spectrum[j] > kCliff * spectrum[j + 1]);
    if (j == 0 || (above_noise && (strong || cliff))) rank = j + 1;
    left -= spectrum[j];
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
