#include "server/store/read_ahead.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

#include "server/base/machine.h"

namespace sketchd::server {

ReadAhead::ReadAhead(const std::filesystem::path& path)
    : file_(open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
  // Linux cuts a request down to the disk's read-ahead, by default this much.
  constexpr off_t kStepBytes = 128 << 10;
  struct stat facts {};
  if (file_ < 0 || fstat(file_, &facts) != 0) return;
  // More would push the first pages out of the cache before they were used.
  const off_t end =
      std::min(facts.st_size, static_cast<off_t>(UsableMemory() / 2));
  reader_ = std::jthread([file = file_, end](const std::stop_token& stop) {
    for (off_t at = 0; at < end && !stop.stop_requested(); at += kStepBytes)
      posix_fadvise(file, at, kStepBytes, POSIX_FADV_WILLNEED);
  });
}

ReadAhead::~ReadAhead() {
  reader_ = {};
  if (file_ >= 0) close(file_);
}

}  // namespace sketchd::server
