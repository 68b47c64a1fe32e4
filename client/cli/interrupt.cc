#include "client/cli/interrupt.h"

#include <atomic>
#include <csignal>

namespace sketchd::cli {
namespace {

std::atomic<int> received = 0;

}  // namespace

void DeferInterrupts() {
  struct sigaction action = {};
  action.sa_handler = [](int number) { received = number; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);
  for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction inherited = {};
    sigaction(number, nullptr, &inherited);
    if (inherited.sa_handler != SIG_IGN) sigaction(number, &action, nullptr);
  }
}

absl::Status CheckInterrupt() {
  return received == 0 ? absl::OkStatus() : absl::CancelledError();
}

void RaiseDeferredInterrupt() {
  if (received != 0) std::raise(received);
}

}  // namespace sketchd::cli
