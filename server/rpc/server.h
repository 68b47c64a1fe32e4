#ifndef SKETCHD_SERVER_RPC_SERVER_H_
#define SKETCHD_SERVER_RPC_SERVER_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace sketchd::server {

struct ServerOptions {
  // HOST:PORT, where port 0 picks a free one; empty to listen nowhere.
  std::string listen;
  // A connected socket to serve, which the server then owns; -1 for none.
  int connection_fd = -1;
  // How many threads may learn at once, and how many may score.
  int threads = 1;
};

// The gRPC service with its streams, threads, health checks and reflection.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(
      const ServerOptions& options);

  // Ends the open calls with UNAVAILABLE, and waits for the threads.
  virtual ~Server() = default;

  // HOST:PORT, with the port that was picked.
  virtual const std::string& address() const = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_SERVER_H_
