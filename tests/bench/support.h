// What the benchmarks' programs share.

#ifndef SKETCHD_TESTS_BENCH_SUPPORT_H_
#define SKETCHD_TESTS_BENCH_SUPPORT_H_

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace sketchd {

inline void Must(const absl::Status& status) {
  if (status.ok()) return;
  std::fprintf(stderr, "%s\n", status.ToString().c_str());
  std::_Exit(1);
}

inline double SecondsOf(absl::FunctionRef<void()> work) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point start = Clock::now();
  work();
  return std::chrono::duration<double>(Clock::now() - start).count();
}

// Empty if there is no such file.
template <typename T>
std::vector<T> ReadArray(const std::filesystem::path& path) {
  std::error_code missing;
  const uintmax_t bytes = std::filesystem::file_size(path, missing);
  std::vector<T> array(missing ? 0 : bytes / sizeof(T));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(array.data()),
            static_cast<std::streamsize>(array.size() * sizeof(T)));
  return array;
}

}  // namespace sketchd

#endif  // SKETCHD_TESTS_BENCH_SUPPORT_H_
