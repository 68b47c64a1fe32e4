#ifndef SKETCHD_SERVER_STORE_READ_AHEAD_H_
#define SKETCHD_SERVER_STORE_READ_AHEAD_H_

#include <filesystem>
#include <thread>

namespace sketchd::server {

// Has the system read a file into its cache, in order and in the background.
// That is several times quicker than SQLite's reading of one page at a time. It
// is only advice, so errors in reading are ignored.
//
// It must outlive SQLite's use of the file: closing any descriptor of a file
// drops the locks that the process has on it.
class ReadAhead {
 public:
  explicit ReadAhead(const std::filesystem::path& path);
  ~ReadAhead();
  ReadAhead(const ReadAhead&) = delete;
  ReadAhead& operator=(const ReadAhead&) = delete;

 private:
  const int file_;
  std::jthread reader_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_READ_AHEAD_H_
