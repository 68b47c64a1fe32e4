#ifndef SKETCHD_CLIENT_CLI_CLIENT_OPTIONS_H_
#define SKETCHD_CLIENT_CLI_CLIENT_OPTIONS_H_

#include "absl/status/statusor.h"
#include "client/cli/arguments.h"
#include "sketchd/client.h"

namespace sketchd::cli {

// How to reach a server, from the flags and the files that they name.
absl::StatusOr<ClientOptions> ClientOptionsFor(const Arguments& arguments);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_CLIENT_OPTIONS_H_
