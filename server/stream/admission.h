#ifndef SKETCHD_SERVER_STREAM_ADMISSION_H_
#define SKETCHD_SERVER_STREAM_ADMISSION_H_

#include "absl/status/statusor.h"
#include "server/learn/options.h"
#include "server/schema/rows_decoder.h"
#include "server/scrape/scrape_assembler.h"
#include "server/stream/frozen_models.h"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::server {

// Rows that passed their checks, and what a stream becomes if it takes them.
struct AdmittedRows {
  v1::StreamConfig config;
  LearnerOptions options;
  RowSchema schema;
  CheckedRows rows;
};

// Checks rows that `decoder` has noted against a stream, and changes nothing.
// Before the stream's first rows, `schema` has no width.
absl::StatusOr<AdmittedRows> Admit(const v1::StreamConfig& config,
                                   const RowSchema& schema,
                                   const v1::Rows& rows, RowsDecoder& decoder);

// The assembler for a stream's first samples. If the stream has a schema with a
// width, it has had other rows, the latest of `latest_nanos`, and the samples
// carry on from them. FAILED_PRECONDITION if it cannot take them.
absl::StatusOr<ScrapeAssembler> StartScrapes(
    v1::StreamConfig config, const RowSchema& schema,
    const FrozenModels& models, std::optional<int64_t> latest_nanos,
    const SampleBatch& samples);

// The error for asking online scores of a stream that has none.
absl::Status NoOnlineScores(const LearnerOptions& options);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_ADMISSION_H_
