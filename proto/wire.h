// Words that the server and its clients have to spell alike.

#ifndef SKETCHD_PROTO_WIRE_H_
#define SKETCHD_PROTO_WIRE_H_

#include <string>

#include "absl/strings/str_cat.h"
#include "proto/text.h"

namespace sketchd {

inline constexpr char kStreamHeader[] = "sketchd-stream";
// A proxy refuses ListStreams with this trailer, unless this header names a
// shard, from 0. Past the last shard it answers OUT_OF_RANGE.
inline constexpr char kShardedTrailer[] = "sketchd-sharded";
inline constexpr char kShardHeader[] = "sketchd-shard";
// A refusal that will pass. On both sides it is also the status's payload.
inline constexpr char kOverloadedTrailer[] = "sketchd-overloaded";

inline constexpr char kNameTaken[] =
    "it already exists; choose another name, or delete it first";

// How an error about a stream begins, and how one about a batch ends.
inline std::string AboutStream(const std::string& name) {
  return absl::StrCat("stream ", Quoted(name), ": ");
}
inline constexpr char kNothingIngested[] =
    "; nothing in this batch was ingested";

}  // namespace sketchd

#endif  // SKETCHD_PROTO_WIRE_H_
