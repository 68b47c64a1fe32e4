#include "client/cli/whole_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "proto/status_macros.h"
#include "proto/text.h"

namespace sketchd::cli {

bool Sync(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const bool synced = descriptor >= 0 && fsync(descriptor) == 0;
  if (descriptor >= 0) close(descriptor);
  return synced;
}

absl::StatusOr<std::unique_ptr<std::istream>> OpenToRead(
    const std::string& path) {
  if (path == "-") return std::make_unique<std::istream>(std::cin.rdbuf());
  auto in = std::make_unique<std::ifstream>(path, std::ios::binary);
  if (*in) return in;
  return absl::FailedPreconditionError(
      absl::StrCat("cannot open ", Quoted(path), ": ",
                   std::generic_category().message(errno)));
}

absl::Status WriteWholeFile(
    const std::string& path,
    const std::function<absl::Status(std::ostream&)>& write) {
  namespace fs = std::filesystem;
  const auto failure = [&] {
    return absl::FailedPreconditionError(
        absl::StrCat("cannot write ", Quoted(path), ": ",
                     std::generic_category().message(errno)));
  };
  std::error_code ignored;
  const bool direct =
      fs::exists(path, ignored) && !fs::is_regular_file(path, ignored);
  const std::string target =
      direct ? path : fs::weakly_canonical(path, ignored).string();
  const std::string draft =
      direct ? path : absl::StrCat(target, ".part", getpid());
  std::ofstream out(draft, std::ios::binary);
  if (!out) return failure();
  const absl::Cleanup remove_draft = [&] {
    if (!direct) unlink(draft.c_str());
  };
  const absl::Status written = write(out);
  if (!out.flush()) return failure();
  RETURN_IF_ERROR(written);
  if (!direct && (!Sync(draft) || rename(draft.c_str(), target.c_str()) != 0))
    return failure();
  return absl::OkStatus();
}

}  // namespace sketchd::cli
