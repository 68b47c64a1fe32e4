#ifndef SKETCHD_CLIENT_CLI_SERVER_VERSION_H_
#define SKETCHD_CLIENT_CLI_SERVER_VERSION_H_

#include "client/cli/console.h"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::cli {

// Whether the stream's server predates the fields that sketchctl reads.
inline bool IsFromOlderServer(const v1::Stream& stream) {
  return stream.state() == v1::Stream::STATE_UNSPECIFIED;
}

inline void NoteIfFromOlderServer(const v1::Stream& stream) {
  if (IsFromOlderServer(stream)) {
    Note(
        "the server is older than this sketchctl; until it is upgraded, states "
        "are not shown, and a summary or report joins all incidents into one");
  }
}

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_SERVER_VERSION_H_
