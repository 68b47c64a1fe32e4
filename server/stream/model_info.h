// Describes a model to its user, with warnings.

#ifndef SKETCHD_SERVER_STREAM_MODEL_INFO_H_
#define SKETCHD_SERVER_STREAM_MODEL_INFO_H_

#include <cstdint>

#include "server/model/model.h"
#include "server/schema/row_schema.h"
#include "sketchd/v1/model.pb.h"

namespace sketchd::server {

// All but the calibration.
v1::ModelInfo InfoOf(const Model& model, const RowSchema& schema,
                     uint64_t version);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_MODEL_INFO_H_
