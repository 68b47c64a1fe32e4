// What sketchctl prints: results, notes and progress.

#ifndef SKETCHD_CLIENT_CLI_CONSOLE_H_
#define SKETCHD_CLIENT_CLI_CONSOLE_H_

#include <chrono>
#include <cstdint>
#include <string>

#include "absl/status/status.h"

namespace sketchd::cli {

// Prints a line, in place of the progress bar if one is showing.
void Say(const std::string& line);

// Prints "note: ...", unless the same has been noted before.
void Note(const std::string& line);

// Writes to standard output at once.
absl::Status Print(const std::string& text);

// A progress bar, shown only on a terminal and only if the work takes a while.
class Progress {
 public:
  explicit Progress(std::string label);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  // `share` is from 0 to 1, and 0 if it is not known.
  void Update(uint64_t rows, double share);

 private:
  std::string label_;
  std::chrono::steady_clock::time_point next_;
};

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_CONSOLE_H_
