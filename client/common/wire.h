// What the server and its clients have to agree on.

#ifndef SKETCHD_CLIENT_COMMON_WIRE_H_
#define SKETCHD_CLIENT_COMMON_WIRE_H_

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"
#include "client/common/text.h"

namespace sketchd {

inline constexpr char kStreamHeader[] = "sketchd-stream";
// A proxy refuses a call about many streams with this trailer, unless this
// header names a shard, from 0. Past the last shard it answers OUT_OF_RANGE.
inline constexpr char kShardedTrailer[] = "sketchd-sharded";
inline constexpr char kShardHeader[] = "sketchd-shard";
// With this header, a proxy answers OUT_OF_RANGE unless the call's stream is on
// the shard that it names.
inline constexpr char kIfShardHeader[] = "sketchd-if-shard";
// Marks a refusal as temporary. On both sides it is also the status's payload.
inline constexpr char kOverloadedTrailer[] = "sketchd-overloaded";

// The cause of an error about a stream, without the stream's name or what
// became of the request. On both sides it is also the status's payload.
inline constexpr char kCauseTrailer[] = "sketchd-cause-bin";

// Tells a private server which of its descriptors is the file of a FileRange.
inline constexpr char kSharedFileVariable[] = "SKETCHCTL_SHARED_FILE";

inline constexpr uint64_t kMaxNameBytes = 200;
inline constexpr int kMaxTopColumns = 5;
inline constexpr double kDefaultAcceptAfterSeconds = 86'400;
inline constexpr double kDefaultFalseAlarmRate = 0.001;

// Longer waits would overflow a clock.
inline constexpr std::chrono::milliseconds kMaxWait = std::chrono::years(1);

inline constexpr char kNameTaken[] =
    "it already exists; choose another name, or delete it first";

// How an error about a stream begins.
inline std::string AboutStream(const std::string& name) {
  return absl::StrCat("stream ", Quoted(name), ": ");
}

// `status` under another message, with its own kept as the cause.
inline absl::Status WithContext(const absl::Status& status,
                                absl::string_view message) {
  absl::Status result(status.code(), message);
  result.SetPayload(kCauseTrailer, absl::Cord(status.message()));
  status.ForEachPayload([&](absl::string_view key, const absl::Cord& value) {
    result.SetPayload(key, value);
  });
  return result;
}

inline bool HasCause(const absl::Status& status) {
  return status.GetPayload(kCauseTrailer).has_value();
}

// The cause, or else the whole message.
inline std::string CauseOf(const absl::Status& status) {
  return std::string(
      status.GetPayload(kCauseTrailer).value_or(absl::Cord(status.message())));
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_WIRE_H_
