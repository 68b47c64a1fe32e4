#include "server/model/diagnostics.h"

#include <algorithm>

namespace sketchd::server {

Diagnostics Diagnose(const ModelFacts& facts) {
  constexpr double kSmallestGap = 0.01;
  constexpr double kLowRankShare = 0.1;  // The paper's second assumption.

  Diagnostics found{.rank_reduced = facts.rank < facts.rank_asked};
  if (facts.rank == 0) return found;
  const double first = facts.spectrum.front();
  const double last = facts.spectrum[facts.rank - 1];
  const double next =
      facts.rank < std::ssize(facts.spectrum) ? facts.spectrum[facts.rank] : 0;
  const double gap = last - next;
  found.explained_variance =
      std::min(1.0, facts.TopEnergy() / facts.total_energy);
  found.separation = gap / first;
  found.condition_number = first / last;
  found.stable_rank = std::max(1.0, facts.total_energy / first);
  found.not_separated = gap < kSmallestGap * last;
  found.not_low_rank = found.explained_variance < kLowRankShare;

  // By Davis and Kahan, the two projectors differ by at most the error over the
  // distance from the sketch's k-th energy to the true next one, and that is at
  // least the sketch's own gap less the error. A bound of 1 would say nothing.
  if (facts.error_bound && 2 * *facts.error_bound < gap) {
    found.distance_error_bound =
        *facts.error_bound / (gap - *facts.error_bound);
  }
  return found;
}

}  // namespace sketchd::server
