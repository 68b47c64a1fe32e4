#ifndef SKETCHD_TESTS_SCRATCH_FOLDER_H_
#define SKETCHD_TESTS_SCRATCH_FOLDER_H_

#include <cstdlib>
#include <filesystem>
#include <string>

#include "gtest/gtest.h"

namespace sketchd {

// A new folder, removed with all that is in it.
class ScratchFolder {
 public:
  ScratchFolder() { EXPECT_NE(mkdtemp(path_.data()), nullptr); }
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;

  std::filesystem::path path() const { return path_; }

 private:
  std::string path_ = testing::TempDir() + "sketchd-XXXXXX";
};

}  // namespace sketchd

#endif  // SKETCHD_TESTS_SCRATCH_FOLDER_H_
