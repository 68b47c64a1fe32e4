#include "server/flags.h"

#include <cstdlib>

#include "CLI/CLI.hpp"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "server/base/machine.h"

namespace sketchd::server {
namespace {

Address ParseAddress(const char* flag, const std::string& text) {
  if (const std::optional<Address> address = Address::Parse(text))
    return *address;
  throw CLI::ValidationError(flag,
                             "expected HOST:PORT, such as 127.0.0.1:7433");
}

template <typename T>
CLI::Option* AddCount(CLI::App& app, const char* flag, T& count, int most,
                      const std::string& help) {
  return app
      .add_option(flag, count, absl::StrCat(help, "; by default ", count))
      ->check(CLI::Range(1, most).description(""))
      ->type_name("N");
}

std::string DefaultDataDir() {
  for (const auto& [variable, below] :
       {std::pair("STATE_DIRECTORY", ""),
        std::pair("XDG_STATE_HOME", "/sketchd"),
        std::pair("HOME", "/.local/state/sketchd")}) {
    const char* folder = std::getenv(variable);
    if (folder != nullptr && *folder == '/') return absl::StrCat(folder, below);
  }
  return "/var/lib/sketchd";
}

void DefineServing(CLI::App& app, Flags& flags) {
  app.add_option_function<std::string>(
         "--listen",
         [&](const std::string& text) {
           flags.listen = ParseAddress("--listen", text);
         },
         "Where to serve gRPC; by default " + flags.listen.ToString() +
             ". Port 0 picks a free one")
      ->type_name("HOST:PORT");
  app.add_option("--http", "Reserved")->type_name("HOST:PORT|off");
  app.add_option("--data-dir", flags.data_dir,
                 "Where streams are kept; by default " + flags.data_dir)
      ->type_name("DIR")
      ->check([](const std::string& path) {
        return path.empty() ? "expected a folder" : "";
      });
  AddCount(app, "--threads", flags.threads, 1024,
           "Threads for learning, and as many for scoring");
  app.add_option("--log-level", flags.log_level,
                 "How much to log to standard error; by default info")
      ->check(CLI::IsMember({"debug", "info", "warn", "error"}).description(""))
      ->type_name("debug|info|warn|error");
}

void DefineLimits(CLI::App& app, Flags& flags) {
  app.option_defaults()->group("Limits");
  app.add_option("--memory-budget", flags.memory_budget,
                 "For streams and requests, such as 2GiB; by default 3/4 of "
                 "what the cgroup or the machine allows")
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/true).description(""))
      ->check(CLI::Range(uint64_t{16} << 20, uint64_t{1} << 50).description(""))
      ->type_name("BYTES");
  AddCount(app, "--max-streams", flags.max_streams, INT32_MAX,
           "The most streams");
  AddCount(app, "--max-calls", flags.max_calls, INT32_MAX,
           "The most open calls");
  AddCount(app, "--idle-timeout", flags.idle_seconds, 1'000'000,
           "Ends a call or connection whose client is silent")
      ->type_name("SECONDS");
}

void DefineAccess(CLI::App& app, SecretFiles& files, bool& insecure) {
  app.option_defaults()->group("Access");
  const auto add = [&](const char* flag, std::string& path, const char* help) {
    return app.add_option(flag, path, help)
        ->type_name("FILE")
        ->check([](const std::string& text) {
          return text.empty() ? "expected a file" : "";
        });
  };
  add("--tokens", files.tokens,
      "Lines of TOKEN read|write|admin [PREFIX]; followed as it changes");
  CLI::Option* certificate = add("--tls-cert", files.certificate,
                                 "The server's certificate chain, as PEM");
  certificate->needs(
      add("--tls-key", files.key, "Its private key")->needs(certificate));
  add("--tls-client-ca", files.client_authority,
      "Admits only clients with a certificate from this authority")
      ->needs(certificate);
  app.add_flag("--insecure", insecure,
               "Allows listening beyond loopback with no authentication");
}

void CheckExposure(const char* flag, const Address& address) {
  if (address.IsLoopback() || address.Resolve().empty()) return;
  throw CLI::ValidationError(
      flag, address.ToString() +
                " can be reached from other machines, and anyone there could "
                "read or delete every stream. "
                "Add --tokens or --tls-client-ca, or say --insecure");
}

}  // namespace

std::optional<int> ParseFlags(int argc, char** argv, Flags& flags) {
  flags.data_dir = DefaultDataDir();
  flags.threads = UsableCpus();
  flags.memory_budget = UsableMemory() / 4 * 3;
  bool insecure = false;
  CLI::App app("Finds anomalies in streams of high-dimensional metrics.",
               "sketchd");
  app.set_version_flag("--version", "sketchd " SKETCHD_VERSION);
  DefineServing(app, flags);
  DefineLimits(app, flags);
  DefineAccess(app, flags.secrets, insecure);
  app.add_option("--connection-fd", flags.connection_fd)->group("");
  try {
    app.parse(argc, argv);
    if (!insecure && !flags.secrets.authenticates())
      CheckExposure("--listen", flags.listen);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (flags.connection_fd >= 0) flags.data_dir.clear();
  return std::nullopt;
}

}  // namespace sketchd::server
