#ifndef SKETCHD_CLIENT_CLI_MODEL_FLAGS_H_
#define SKETCHD_CLIENT_CLI_MODEL_FLAGS_H_

#include "CLI/CLI.hpp"
#include "sketchd/v1/stream.pb.h"

namespace sketchd::cli {

// Adds a flag for each setting. `config` must outlive the parsing.
void AddModelFlags(CLI::App& app, v1::StreamConfig& config);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_MODEL_FLAGS_H_
