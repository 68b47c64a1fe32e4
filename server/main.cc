// sketchd: the server's flags, wiring and signals.

#include <pthread.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <string>
#include <tuple>

#include "CLI/CLI.hpp"
#include "absl/strings/numbers.h"
#include "grpc/support/log.h"
#include "proto/allocator.h"
#include "server/base/cpu_quota.h"
#include "server/linalg/blas.h"
#include "server/rpc/server.h"
#include "spdlog/sinks/stdout_color_sinks.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

struct Flags {
  ServerOptions server{.listen = "127.0.0.1:7433", .threads = UsableCpus()};
  std::string http = "off";
  std::string data_dir;
  std::string log_level = "info";
};

std::string CheckAddress(const std::string& address) {
  const size_t colon = address.rfind(':');
  uint32_t port = 0;
  const bool valid = colon != std::string::npos && colon > 0 &&
                     absl::SimpleAtoi(address.substr(colon + 1), &port) &&
                     port <= 65535;
  return valid ? "" : "expected HOST:PORT, such as 127.0.0.1:7433";
}

void DefineFlags(CLI::App& app, Flags& flags) {
  app.set_version_flag("--version", "sketchd " SKETCHD_VERSION);
  app.add_option("--listen", flags.server.listen,
                 "Where to serve gRPC; by default " + flags.server.listen +
                     ". Port 0 picks a free one")
      ->type_name("HOST:PORT")
      ->check(CheckAddress);
  app.add_option("--threads", flags.server.threads,
                 "Threads for learning, and as many for scoring; by default, "
                 "the CPUs allowed")
      ->check(CLI::Range(1, 1024).description(""))
      ->type_name("N");
  app.add_option("--log-level", flags.log_level,
                 "How much to log to standard error; by default info")
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}).description(""))
      ->type_name("debug|info|warn|error");
  app.add_option("--http", flags.http, "Reserved: this version serves no HTTP")
      ->type_name("HOST:PORT|off")
      ->check([](const std::string& value) {
        return value == "off" ? "" : CheckAddress(value);
      });
  app.add_option("--data-dir", flags.data_dir,
                 "Reserved: this version keeps streams in memory only")
      ->type_name("DIR");
  // How sketchctl starts its private server.
  app.add_option("--connection-fd", flags.server.connection_fd)

      ->group("");
}

void SetUpLogging(const std::string& level) {
  spdlog::set_default_logger(spdlog::stderr_color_mt("sketchd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %^%l%$ %v",
                      spdlog::pattern_time_type::utc);
  spdlog::set_level(spdlog::level::from_str(level));
  gpr_set_log_function([](gpr_log_func_args* entry) {
    spdlog::debug("gRPC: {}", entry->message);
  });
}

// A signal may land on any thread, OpenBLAS's included, and those start before
// main could block it. So the handler only writes to a pipe.
class StopSignal {
 public:
  StopSignal() {
    if (pipe(ends_.data()) != 0) std::abort();
    for (const int number : {SIGTERM, SIGINT}) {
      std::signal(number, [](int received) {
        const auto byte = static_cast<char>(received);
        std::ignore = write(ends_[1], &byte, 1);
      });
    }
  }

  static int Wait() {
    char byte = 0;
    while (read(ends_[0], &byte, 1) != 1) {
    }
    return byte;
  }

 private:
  static inline std::array<int, 2> ends_;
};

int Serve(Flags flags) {
  KeepBatchBuffers();
  SetUpLogging(flags.log_level);
  const StopSignal stop_signal;
  std::signal(SIGPIPE, SIG_IGN);
  const std::string kernels = ConfigureBlas();
  if (flags.server.connection_fd >= 0) flags.server.listen.clear();
  if (flags.http != "off")
    spdlog::warn("--http has no effect: this version serves no HTTP");
  if (!flags.data_dir.empty()) {
    spdlog::warn(
        "--data-dir has no effect: streams live in memory, and are lost at "
        "exit unless exported");
  }

  auto server = Server::Start(flags.server);
  if (!server.ok()) {
    spdlog::error("{}", std::string(server.status().message()));
    return 1;
  }
  spdlog::info("sketchd {} listening on {} ({} threads, {} kernels)",
               SKETCHD_VERSION, (*server)->address(), flags.server.threads,
               kernels);
  spdlog::info("stopping on {}",
               StopSignal::Wait() == SIGINT ? "SIGINT" : "SIGTERM");
  server->reset();
  spdlog::info("stopped");
  return 0;
}

}  // namespace
}  // namespace sketchd::server

int main(int argc, char** argv) try {
  CLI::App app("Finds anomalies in streams of high-dimensional metrics.",
               "sketchd");
  sketchd::server::Flags flags;
  sketchd::server::DefineFlags(app, flags);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  return sketchd::server::Serve(flags);
} catch (const std::exception& error) {
  std::fprintf(stderr, "sketchd: %s\n", error.what());
  return 1;
}
