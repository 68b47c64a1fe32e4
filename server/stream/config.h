// Checks a stream's settings, and makes the choices that they leave open.

#ifndef SKETCHD_SERVER_STREAM_CONFIG_H_
#define SKETCHD_SERVER_STREAM_CONFIG_H_

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/alert/alerter.h"
#include "server/learn/options.h"
#include "server/schema/row_schema.h"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::server {

// Checks settings as a client gave them, as far as that can be done before the
// first rows.
absl::Status CheckConfig(const v1::StreamConfig& config);

// Checks settings and completes them for a stream whose first rows have this
// width and encoding. Complete settings come back unchanged.
absl::StatusOr<v1::StreamConfig> CompleteConfig(v1::StreamConfig config,
                                                uint32_t width, bool sparse);

// FAILED_PRECONDITION if a stream with these settings could not take samples,
// whose series come and go and may be counters.
absl::Status CheckTakesSamples(const v1::StreamConfig& config);

// The settings of such a stream once it has this many series.
absl::StatusOr<v1::StreamConfig> CompleteConfigForSeries(
    v1::StreamConfig config, uint64_t series);
// The most series that its sketch can take.
uint32_t MaxSeries(const v1::StreamConfig& config);

// `config` is complete.
LearnerOptions ToLearnerOptions(const v1::StreamConfig& config);
AlertOptions ToAlertOptions(const v1::StreamConfig& config);

// The schema, with no names or counters, of complete settings.
RowSchema SchemaFor(const v1::StreamConfig& config);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_CONFIG_H_
