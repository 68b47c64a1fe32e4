// A stream's parts, to and from their saved form.

#ifndef SKETCHD_SERVER_STREAM_SAVED_PARTS_H_
#define SKETCHD_SERVER_STREAM_SAVED_PARTS_H_

#include "absl/status/status.h"
#include "server/journal/journal.h"
#include "server/stream/stream_parts.h"

namespace sketchd::server {

// `borrows` is as for Checkpointable.
CheckpointData SaveParts(const StreamParts& parts, bool borrows);

// Loading takes these steps, so that memory can be reserved between them. Each
// returns DATA_LOSS if what it reads is damaged.
absl::Status CheckHeader(const v1::StateHeader& header);
// Its waiting samples, producers and siblings.
absl::Status LoadSenders(SavedStream& saved, StreamParts& parts);
// For parts that have been given the saved settings and columns, and a learner.
absl::Status LoadLearnt(SavedStream& saved, StreamParts& parts);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_SAVED_PARTS_H_
