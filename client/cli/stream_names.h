// Stream names that sketchctl makes up, and keeps out of its messages.

#ifndef SKETCHD_CLIENT_CLI_STREAM_NAMES_H_
#define SKETCHD_CLIENT_CLI_STREAM_NAMES_H_

#include <random>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "proto/wire.h"

namespace sketchd::cli {

// A name for a stream that lasts as long as one command.
inline std::string ScratchName(const std::string& prefix, const char* purpose) {
  constexpr size_t kLongestPrefix = 170;
  std::random_device random;
  return absl::StrCat(prefix.substr(0, kLongestPrefix), purpose, "-",
                      absl::Hex(random()), absl::Hex(random()));
}

// The message of an error about this stream, without its name.
inline absl::string_view Unnamed(const absl::Status& status,
                                 const std::string& stream) {
  return absl::StripPrefix(status.message(), AboutStream(stream));
}

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_STREAM_NAMES_H_
