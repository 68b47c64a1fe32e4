#ifndef SKETCHD_CLIENT_CLI_INTERRUPT_H_
#define SKETCHD_CLIENT_CLI_INTERRUPT_H_

#include "absl/status/status.h"

namespace sketchd::cli {

// From now on the first SIGINT, SIGTERM or SIGHUP does not end the process, but
// is reported by CheckInterrupt, so that there is time to clean up. A signal
// that was being ignored, as under nohup, stays ignored.
void DeferInterrupts();

// CANCELLED if such a signal has come.
absl::Status CheckInterrupt();

// Ends the process by that signal, if one has come.
void RaiseDeferredInterrupt();

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_INTERRUPT_H_
