// How much memory a stream must reserve.

#ifndef SKETCHD_SERVER_STREAM_STREAM_MEMORY_H_
#define SKETCHD_SERVER_STREAM_STREAM_MEMORY_H_

#include <cstdint>
#include <optional>

#include "server/stream/stream_parts.h"

namespace sketchd::server {

// For what it remembers of where its rows came from, and of its siblings.
uint64_t SenderBytes(const StreamParts& parts);

// With these columns and settings, which are complete.
uint64_t BytesUnder(const StreamParts& parts, const v1::StreamConfig& config,
                    const RowSchema& schema);

// With room for the series of waiting scrapes. Empty if its settings could not
// be completed for so many.
std::optional<uint64_t> BytesAsItStands(const StreamParts& parts);

// For a copy of all but its frozen models and its backlog of samples.
uint64_t SavedBytes(const StreamParts& parts);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STREAM_STREAM_MEMORY_H_
