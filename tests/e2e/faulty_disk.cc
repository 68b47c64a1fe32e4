// Preloaded into sketchd, this makes its SQLite files behave as on a bad disk.
// FAULTY_DISK names a folder. While it holds a file named
//
//   full    writes that would lengthen a file fail;
//   nosync  syncs fail, and what they should have saved is never saved.
//
// Its subfolder `platter` has what a power cut would leave: each file as of its
// last sync.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

namespace {

namespace fs = std::filesystem;
using Ranges = std::vector<std::pair<off_t, size_t>>;

template <typename Function>
Function* Real(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

fs::path Control(const char* name) {
  return fs::path(std::getenv("FAULTY_DISK")) / name;
}

// Empty unless it is one of SQLite's files.
std::string NameOf(int descriptor) {
  std::error_code ignored;
  const std::string name =
      fs::read_symlink("/proc/self/fd/" + std::to_string(descriptor), ignored)
          .filename();
  return name.starts_with("sketchd.db") ? name : "";
}

off_t SizeOf(int descriptor) {
  struct stat status = {};
  fstat(descriptor, &status);
  return status.st_size;
}

std::mutex mutex;
// What has been written since the last sync, for the files synced in this run.
auto* const unsynced = new std::map<std::string, Ranges>;

int Sync(int descriptor) {
  const std::string name = NameOf(descriptor);
  if (name.empty()) return 0;
  const std::lock_guard lock(mutex);
  const auto [file, first] = unsynced->try_emplace(name);
  Ranges ranges = std::exchange(file->second, {});
  if (fs::exists(Control("nosync"))) return errno = EIO, -1;
  if (first) ranges = {{0, SizeOf(descriptor)}};
  const int platter =
      open((Control("platter") / name).c_str(), O_WRONLY | O_CREAT, 0600);
  for (const auto& [offset, size] : ranges) {
    std::vector<char> bytes(size);
    const ssize_t got = pread(descriptor, bytes.data(), size, offset);
    if (Real<decltype(pwrite64)>("pwrite64")(platter, bytes.data(), got,
                                             offset) != got)
      std::abort();
  }
  if (ftruncate(platter, SizeOf(descriptor)) != 0) std::abort();
  return close(platter);
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" ssize_t pwrite64(int descriptor, const void* bytes, size_t size,
                            off_t offset) {
  if (const std::string name = NameOf(descriptor); !name.empty()) {
    if (offset + static_cast<off_t>(size) > SizeOf(descriptor) &&
        fs::exists(Control("full")))
      return errno = ENOSPC, -1;
    const std::lock_guard lock(mutex);
    if (unsynced->contains(name)) (*unsynced)[name].emplace_back(offset, size);
  }
  return Real<decltype(pwrite64)>("pwrite64")(descriptor, bytes, size, offset);
}

extern "C" int fsync(int descriptor) { return Sync(descriptor); }
extern "C" int fdatasync(int descriptor) { return Sync(descriptor); }

extern "C" int unlink(const char* path) noexcept {
  const auto real = Real<int(const char*)>("unlink");
  const std::string name = fs::path(path).filename();
  if (name.starts_with("sketchd.db")) real((Control("platter") / name).c_str());
  return real(path);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
