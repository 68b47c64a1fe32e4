#include "client/cli/whole_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <system_error>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"

namespace sketchd::cli {

namespace {

// A draft that replaces a file is private until it gets that one's permissions.
bool CreateDraft(const std::string& path, bool replaces) {
  unlink(path.c_str());
  const int file = open(path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                        replaces ? 0600 : 0666);
  return file >= 0 && close(file) == 0;
}

// Gives a file the owner and permissions of `model`, if there is one. Only root
// can give a file away. If the group cannot be kept either, it loses its
// rights.
bool CopyPermissions(const std::string& path, const std::string& model) {
  struct stat old = {};
  if (stat(model.c_str(), &old) != 0) return true;
  const bool same_group =
      chown(path.c_str(), old.st_uid, old.st_gid) == 0 ||
      chown(path.c_str(), static_cast<uid_t>(-1), old.st_gid) == 0;
  return chmod(path.c_str(), old.st_mode & (same_group ? 0777 : 0707)) == 0;
}

}  // namespace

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
  if (!direct && !CreateDraft(draft, fs::exists(target, ignored)))
    return failure();
  const absl::Cleanup remove_draft = [&] {
    if (!direct) unlink(draft.c_str());
  };
  std::ofstream out(draft, std::ios::binary);
  if (!out) return failure();
  const absl::Status written = write(out);
  if (!out.flush()) return failure();
  RETURN_IF_ERROR(written);
  if (!direct && (!Sync(draft) || !CopyPermissions(draft, target) ||
                  rename(draft.c_str(), target.c_str()) != 0))
    return failure();
  return absl::OkStatus();
}

}  // namespace sketchd::cli
