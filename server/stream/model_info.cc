#include "server/stream/model_info.h"

#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "client/common/text.h"
#include "server/model/diagnostics.h"

namespace sketchd::server {
namespace {

void AddWarnings(const ModelFacts& facts, const Diagnostics& found,
                 v1::ModelInfo& info) {
  const auto warn = [&](v1::ModelWarning::Kind kind, std::string message) {
    v1::ModelWarning& warning = *info.add_warnings();
    warning.set_kind(kind);
    warning.set_message(std::move(message));
  };
  if (found.rank_reduced) {
    const bool could_have_more =
        !facts.whole_spectrum && facts.rank > 0 && facts.rank < facts.width &&
        static_cast<uint64_t>(facts.rank) + 1 < facts.rows;
    warn(v1::ModelWarning::KIND_RANK_REDUCED,
         absl::StrFormat(
             "rank %d was asked for, but the data has only %s, so rank %d is "
             "used%s",
             facts.rank_asked, Counted(facts.rank, "usable direction"),
             facts.rank,
             could_have_more
                 ? "; if its columns differ hugely in scale, standardize them"
                 : ""));
  }
  if (found.not_separated) {
    warn(v1::ModelWarning::KIND_NOT_SEPARATED,
         absl::StrFormat(
             "directions %d and %d are about equally strong, so it is chance "
             "which of "
             "them counts as usual; choose a rank at which the spectrum drops",
             facts.rank, facts.rank + 1));
  }
  if (found.not_low_rank) {
    warn(v1::ModelWarning::KIND_NOT_LOW_RANK,
         absl::StrFormat("rank %d explains only %.1f%% of the variance, so the "
                         "data is not close to "
                         "low rank: distance says little more than a row's "
                         "length, and sketches are "
                         "less accurate; try a higher rank",
                         facts.rank, 100 * found.explained_variance));
  }
  if (facts.scales_from_first_rows) {
    warn(v1::ModelWarning::KIND_SCALES_FROM_FIRST_ROWS,
         "row projection cannot change its column scales, and took them from "
         "the first rows; "
         "survey the stream before ingest to take them from all the rows");
  }
}

void WarnOfMutedColumns(const Model& model, const RowSchema& schema,
                        v1::ModelInfo& info) {
  const std::vector<double>& weights = model.normalization().weight;
  std::vector<std::string> muted;
  for (size_t j = 0; j < weights.size(); ++j) {
    if (weights[j] == 0)
      muted.push_back(schema.names != nullptr ? schema.names->all()[j]
                                              : absl::StrCat(j));
  }
  if (muted.empty()) return;
  v1::ModelWarning& warning = *info.add_warnings();
  warning.set_kind(v1::ModelWarning::KIND_COLUMNS_WARMING_UP);
  warning.set_message(absl::StrCat(
      "this model does not look at ", ListOfColumns(muted),
      ": a column that most rows lack counts once it has had 30 values"));
}

}  // namespace

v1::ModelInfo InfoOf(const Model& model, const RowSchema& schema,
                     uint64_t version) {
  const ModelFacts& facts = model.facts();
  const Diagnostics found = Diagnose(facts);
  v1::ModelInfo info;
  info.set_version(version);
  info.set_rows(facts.rows);
  info.set_width(facts.width);
  info.set_rank(facts.rank);
  info.set_ridge_lambda(facts.ridge_lambda);
  info.mutable_spectrum()->Add(facts.spectrum.begin(), facts.spectrum.end());
  info.set_total_energy(facts.total_energy);
  info.set_explained_variance(found.explained_variance);
  info.set_separation(found.separation);
  info.set_condition_number(found.condition_number);
  info.set_stable_rank(found.stable_rank);
  info.set_model_bytes(model.bytes());
  info.set_state_bytes(facts.state_bytes);
  if (facts.error_bound) info.set_covariance_error_bound(*facts.error_bound);
  if (found.distance_error_bound)
    info.set_distance_error_bound(*found.distance_error_bound);
  AddWarnings(facts, found, info);
  WarnOfMutedColumns(model, schema, info);
  return info;
}

}  // namespace sketchd::server
