#include "client/cli/console.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <set>
#include <system_error>
#include <utility>

#include "absl/strings/str_format.h"
#include "client/cli/safe_text.h"
#include "client/common/text.h"

namespace sketchd::cli {
namespace {

constexpr std::chrono::milliseconds kBetweenDrawings(100);

// Replaces the line that the bar is on; an empty text wipes it.
void DrawBar(const std::string& text) {
  static bool showing = false;
  if (showing || !text.empty()) absl::FPrintF(stderr, "\r%s\x1b[K", text);
  showing = !text.empty();
}

}  // namespace

void Say(const std::string& line) {
  DrawBar("");
  absl::FPrintF(stderr, "%s\n", Printable(line));
}

void Note(const std::string& line) {
  static std::set<std::string> noted;
  if (noted.insert(line).second) Say("note: " + line);
}

absl::Status Print(const std::string& text) {
  if (isatty(STDOUT_FILENO) != 0) DrawBar("");
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() &&
      std::fflush(stdout) == 0) {
    return absl::OkStatus();
  }
  // A reader such as `head` has seen enough, which needs no comment.
  if (errno == EPIPE) return absl::CancelledError();
  return absl::DataLossError("cannot write the output: " +
                             std::generic_category().message(errno));
}

Progress::Progress(std::string label)
    : label_(std::move(label)),
      next_(std::chrono::steady_clock::now() + kBetweenDrawings) {}

Progress::~Progress() { DrawBar(""); }

void Progress::Update(uint64_t rows, double share) {
  constexpr int kCells = 24;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_ || isatty(STDERR_FILENO) == 0) return;
  next_ = now + kBetweenDrawings;
  const std::string filled(static_cast<size_t>(share * kCells), '#');
  const std::string bar =
      share > 0
          ? absl::StrFormat("[%-*s] %3.0f%%  ", kCells, filled, 100 * share)
          : "";
  DrawBar(absl::StrFormat("%-11s %s%s", label_, bar, Counted(rows, "row")));
}

}  // namespace sketchd::cli
