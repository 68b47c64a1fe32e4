#ifndef SKETCHD_SERVER_ACCESS_SECRETS_H_
#define SKETCHD_SERVER_ACCESS_SECRETS_H_

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "server/access/authenticator.h"
#include "server/access/memory_file.h"
#include "server/base/mutex.h"

namespace sketchd::server {

// Paths, any of which may be empty.
struct SecretFiles {
  std::string tokens;
  std::string certificate;
  std::string key;
  std::string client_ca;  // If set, clients must show a certificate.

  bool encrypts() const { return !certificate.empty(); }
  bool authenticates() const { return !tokens.empty() || !client_ca.empty(); }
};

// The contents of the TLS files, as PEM, checked to work together.
struct TlsMaterial {
  std::string certificate;
  std::string key;
  std::string client_ca;

  bool operator==(const TlsMaterial&) const = default;
};

// Follows the files that say who may come in. Thread-safe.
class Secrets {
 public:
  explicit Secrets(SecretFiles files) : files_(std::move(files)) {}

  // Reads the files, and takes on those that have changed. What is faulty is
  // the error, and its last good version stays in force.
  absl::Status Reload();

  const Authenticator& authenticator() const { return authenticator_; }
  TlsMaterial tls() const;

  // Files that always hold the last good TLS material, for gRPC to follow. It
  // would abort on one of the real ones while that is being written.
  SecretFiles CheckedFiles() const;

 private:
  absl::Status ReloadTokens() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status ReloadTls() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const SecretFiles files_;
  Authenticator authenticator_;
  mutable Mutex mutex_;
  std::optional<size_t> tokens_hash_ ABSL_GUARDED_BY(mutex_);
  TlsMaterial tls_ ABSL_GUARDED_BY(mutex_);
  MemoryFile identity_ ABSL_GUARDED_BY(mutex_);
  MemoryFile client_ca_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ACCESS_SECRETS_H_
