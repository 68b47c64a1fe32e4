#include "server/stream/admission.h"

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
