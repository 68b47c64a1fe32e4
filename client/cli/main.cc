// sketchctl: the command line of sketchd.

#include <csignal>
#include <cstdio>
#include <exception>
#include <map>
#include <string>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/console.h"
#include "client/cli/interrupt.h"
#include "client/cli/private_server.h"
#include "grpc/support/log.h"
#include "proto/allocator.h"
#include "proto/status_macros.h"

namespace sketchd::cli {
namespace {

absl::Status Run(const Arguments& arguments) {
  if (arguments.command == "scan" && !arguments.server) {
    ASSIGN_OR_RETURN(const auto server,
                     PrivateServer::Start(ClientOptionsFor(arguments)));
    return Scan(server->client(), arguments);
  }
  const std::map<std::string, absl::Status (*)(const Client&, const Arguments&)>
      commands = {
          {"scan", Scan},           {"survey", Survey}, {"push", Push},
          {"freeze", Freeze},       {"score", Score},   {"create", Create},
          {"info", Info},           {"list", List},     {"delete", Delete},
          {"export", Export},       {"import", Import}, {"merge", Merge},
          {"calibrate", Calibrate}, {"watch", Watch}};
  const Client client(arguments.server.value_or(kDefaultAddress),
                      ClientOptionsFor(arguments));
  absl::Status status = commands.at(arguments.command)(client, arguments);
  if (!absl::IsUnavailable(status) || arguments.server) return status;
  return absl::UnavailableError(absl::StrCat(
      status.message(), "; start sketchd, or name a server with --server"));
}

}  // namespace
}  // namespace sketchd::cli

int main(int argc, char** argv) try {
  namespace cli = sketchd::cli;
  cli::Arguments arguments;
  if (const auto exit_status = cli::ParseArguments(argc, argv, arguments))
    return *exit_status;
  sketchd::KeepBatchBuffers();
  std::signal(SIGPIPE, SIG_IGN);
  // Whatever gRPC would log comes back as a status too.
  gpr_set_log_function([](gpr_log_func_args* /*entry*/) {});
  const absl::Status status = cli::Run(arguments);
  cli::RaiseDeferredInterrupt();
  if (!status.message().empty())
    cli::Say(absl::StrCat("sketchctl: ", status.message()));
  return status.ok() ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "sketchctl: %s\n", error.what());
  return 1;
}
