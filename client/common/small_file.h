#ifndef SKETCHD_CLIENT_COMMON_SMALL_FILE_H_
#define SKETCHD_CLIENT_COMMON_SMALL_FILE_H_

#include <array>
#include <cerrno>
#include <fstream>
#include <string>
#include <system_error>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "client/common/text.h"

namespace sketchd {

// The whole of a file such as a key or a list of tokens.
inline absl::StatusOr<std::string> ReadSmallFile(const std::string& path) {
  constexpr size_t kMaxBytes = 32 << 20;
  std::ifstream in(path, std::ios::binary);
  std::string text;
  for (std::array<char, 4096> piece{}; in && text.size() <= kMaxBytes;) {
    in.read(piece.data(), piece.size());
    text.append(piece.data(), in.gcount());
  }
  if (in.eof() && !in.bad()) return text;
  return absl::FailedPreconditionError(absl::StrCat(
      "cannot read ", Quoted(path), ": ",
      in ? "it is over 32 MiB" : std::generic_category().message(errno)));
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_SMALL_FILE_H_
