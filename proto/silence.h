// When a stream counts as silent, for the server and sketchctl alike.

#ifndef SKETCHD_PROTO_SILENCE_H_
#define SKETCHD_PROTO_SILENCE_H_

#include <cstdint>
#include <ctime>

#include "sketchd/v1/stream.pb.h"

namespace sketchd {

// Whether it has had rows, but none for ten minutes. An incident that it was in
// can then never close, and no longer counts.
inline bool IsSilent(const v1::Stream& stream) {
  constexpr int64_t kSilentSeconds = 600;
  return stream.updated_unix_seconds() > 0 &&
         stream.updated_unix_seconds() < std::time(nullptr) - kSilentSeconds;
}

}  // namespace sketchd

#endif  // SKETCHD_PROTO_SILENCE_H_
