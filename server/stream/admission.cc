#include "server/stream/admission.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "server/stream/config.h"

namespace sketchd::server {

absl::StatusOr<AdmittedRows> Admit(const v1::StreamConfig& config,
                                   const RowSchema& schema,
                                   const v1::Rows& rows, RowsDecoder& decoder) {
  const bool fresh = schema.width == 0;
  AdmittedRows admitted{.config = config, .schema = schema};
  if (fresh) {
    ASSIGN_OR_RETURN(admitted.config,
                     CompleteConfig(config, rows.width(), rows.has_sparse()));
    admitted.schema = SchemaFor(admitted.config);
  }
  ASSIGN_OR_RETURN(admitted.schema,
                   decoder.columns().Extend(admitted.schema, fresh));
  if (admitted.schema.width > admitted.config.width()) {
    if (!ToLearnerOptions(admitted.config).can_widen()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "it has no column ", Quoted(admitted.schema.names->all().back()),
          ", and row projection and column sampling cannot gain columns"));
    }
    admitted.config.set_width(admitted.schema.width);
    RETURN_IF_ERROR(
        CompleteConfig(admitted.config, 0, /*sparse=*/false).status());
  }
  admitted.options = ToLearnerOptions(admitted.config);
  if (!admitted.schema.counters->empty() && !admitted.options.centered()) {
    return absl::InvalidArgumentError(
        "counters cannot be turned into rates under preprocessing none");
  }
  ASSIGN_OR_RETURN(admitted.rows, decoder.Decode(rows, admitted.schema));
  return admitted;
}

absl::StatusOr<ScrapeAssembler> StartScrapes(
    v1::StreamConfig config, const RowSchema& schema,
    const FrozenModels& models, std::optional<int64_t> latest_nanos,
    const SampleBatch& samples) {
  if (schema.width > 0) config.clear_width();
  RETURN_IF_ERROR(CheckTakesSamples(config));
  if (schema.width == 0) return ScrapeAssembler();
  const auto refusal = [](const std::string& fault) {
    return absl::FailedPreconditionError(
        "it cannot take samples, because it has rows from elsewhere " + fault);
  };
  if (!latest_nanos) return refusal("that have no times");
  if (schema.names == nullptr ||
      std::any_of(models.all().begin(), models.all().end(),
                  [](const auto& model) { return !model->schema().names; }))
    return refusal("that have no column names");
  bool shares = false;
  for (size_t i = 0; !shares && i < samples.series.size(); ++i)
    shares = schema.names->Find(std::string(samples.series[i])).has_value();
  if (!shares) {
    return refusal(
        absl::StrCat("with none of these series: its columns begin with ",
                     Quoted(schema.names->all()[0]), ", and the series with ",
                     Quoted(samples.series.empty() ? "" : samples.series[0])));
  }
  return ScrapeAssembler(schema, *latest_nanos);
}

absl::Status NoOnlineScores(const LearnerOptions& options) {
  return absl::FailedPreconditionError(
      options.samples_columns()
          ? "column sampling has no online scores, because its columns are "
            "drawn from rows that come later; freeze it and score in two "
            "passes, or use another sketch"
          : "it was created as two-pass only, so it does not score the rows "
            "that it ingests");
}

}  // namespace sketchd::server
