#ifndef SKETCHD_CLIENT_CLI_FINGERPRINT_H_
#define SKETCHD_CLIENT_CLI_FINGERPRINT_H_

#include <array>
#include <string>

#include "absl/status/statusor.h"
#include "sketchd/client.h"

namespace sketchd::cli {

using Fingerprint = std::array<unsigned char, 32>;

// The SHA-256 of a stream's export, which covers its whole state.
absl::StatusOr<Fingerprint> FingerprintOf(const Client& server,
                                          const std::string& name);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_FINGERPRINT_H_
