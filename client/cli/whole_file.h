#ifndef SKETCHD_CLIENT_CLI_WHOLE_FILE_H_
#define SKETCHD_CLIENT_CLI_WHOLE_FILE_H_

#include <functional>
#include <iosfwd>
#include <string>

#include "absl/status/status.h"

namespace sketchd::cli {

// Has `write` fill a file, which takes the place of `path` only if all went
// well: a failure never costs the file that was there. A device or a pipe is
// written to directly.
absl::Status WriteWholeFile(
    const std::string& path,
    const std::function<absl::Status(std::ostream&)>& write);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_WHOLE_FILE_H_
