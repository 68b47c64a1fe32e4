// Stream names that sketchctl makes up.

#ifndef SKETCHD_CLIENT_CLI_STREAM_NAMES_H_
#define SKETCHD_CLIENT_CLI_STREAM_NAMES_H_

#include <random>
#include <string>

#include "absl/strings/str_cat.h"
#include "client/common/wire.h"

namespace sketchd::cli {

// A name for a stream that lasts as long as one command.
inline std::string ScratchName(const std::string& prefix, const char* purpose) {
  constexpr size_t kMaxPrefix = kMaxNameBytes - 30;
  std::random_device random;
  return absl::StrCat(prefix.substr(0, kMaxPrefix), purpose, "-",
                      absl::Hex(random()), absl::Hex(random()));
}

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_STREAM_NAMES_H_
