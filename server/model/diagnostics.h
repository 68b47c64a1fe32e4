#ifndef SKETCHD_SERVER_MODEL_DIAGNOSTICS_H_
#define SKETCHD_SERVER_MODEL_DIAGNOSTICS_H_

#include <optional>

#include "server/model/facts.h"

namespace sketchd::server {

// How well a model meets the paper's assumptions. The figures are those of
// ModelInfo in model.proto, which defines them.
struct Diagnostics {
  double explained_variance = 0;
  double separation = 0;
  double condition_number = 0;
  double stable_rank = 0;
  std::optional<double> distance_error_bound;

  bool rank_reduced = false;
  bool not_separated = false;
  bool not_low_rank = false;
};

Diagnostics Diagnose(const ModelFacts& facts);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_MODEL_DIAGNOSTICS_H_
