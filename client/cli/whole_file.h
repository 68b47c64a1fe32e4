#ifndef SKETCHD_CLIENT_CLI_WHOLE_FILE_H_
#define SKETCHD_CLIENT_CLI_WHOLE_FILE_H_

#include <functional>
#include <istream>
#include <memory>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace sketchd::cli {

// Has `write` fill a file, which takes the place of `path` only if all went
// well: a failure never costs the file that was there, and the new one keeps
// that one's permissions. A device or a pipe is written to directly.
absl::Status WriteWholeFile(
    const std::string& path,
    const std::function<absl::Status(std::ostream&)>& write);

// Makes what has been written to a file, or renamed in a folder, durable.
bool Sync(const std::string& path);

// "-" is standard input.
absl::StatusOr<std::unique_ptr<std::istream>> OpenToRead(
    const std::string& path);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_WHOLE_FILE_H_
