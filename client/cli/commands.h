// The commands of sketchctl. Results go to standard output, and all else to
// standard error.

#ifndef SKETCHD_CLIENT_CLI_COMMANDS_H_
#define SKETCHD_CLIENT_CLI_COMMANDS_H_

#include <random>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/cli/arguments.h"
#include "proto/wire.h"
#include "sketchd/client.h"

namespace sketchd::cli {

// row_commands.cc
absl::Status Scan(const Client& client, const Arguments& arguments);
absl::Status Survey(const Client& client, const Arguments& arguments);
absl::Status Push(const Client& client, const Arguments& arguments);
absl::Status Freeze(const Client& client, const Arguments& arguments);
absl::Status Calibrate(const Client& client, const Arguments& arguments);
absl::Status Score(const Client& client, const Arguments& arguments);

// stream_commands.cc
absl::Status Create(const Client& client, const Arguments& arguments);
absl::Status Info(const Client& client, const Arguments& arguments);
absl::Status List(const Client& client, const Arguments& arguments);
absl::Status Watch(const Client& client, const Arguments& arguments);
absl::Status Ping(const Client& client, const Arguments& arguments);
absl::Status Delete(const Client& client, const Arguments& arguments);

// transfer_commands.cc
absl::Status Export(const Client& client, const Arguments& arguments);
absl::Status Import(const Client& client, const Arguments& arguments);
absl::Status Merge(const Client& client, const Arguments& arguments);

// backup_commands.cc
absl::Status Backup(const Client& client, const Arguments& arguments);
absl::Status Restore(const Client& client, const Arguments& arguments);

// move_command.cc
absl::Status Move(const Client& client, const Arguments& arguments);

// A name for a stream that lasts as long as one command.
inline std::string ScratchName(const std::string& prefix, const char* purpose) {
  constexpr size_t kLongestPrefix = 170;
  std::random_device random;
  return absl::StrCat(prefix.substr(0, kLongestPrefix), purpose, "-",
                      absl::Hex(random()), absl::Hex(random()));
}

// The message of an error about this stream, without its name.
inline absl::string_view Unnamed(const absl::Status& status,
                                 const std::string& stream) {
  return absl::StripPrefix(status.message(), AboutStream(stream));
}

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_COMMANDS_H_
