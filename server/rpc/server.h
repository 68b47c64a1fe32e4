#ifndef SKETCHD_SERVER_RPC_SERVER_H_
#define SKETCHD_SERVER_RPC_SERVER_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "server/access/address.h"
#include "server/access/secrets.h"
#include "server/rpc/handlers.h"

namespace sketchd::server {

struct RpcOptions {
  // Port 0 picks a free one.
  std::optional<Address> listen;
  // A connected socket to serve, which the server then owns; -1 for none. Its
  // client is trusted, and may be idle for ever.
  int connection_fd = -1;
  int network_threads = 2;
  uint64_t max_calls = 0;
  std::chrono::seconds idle_limit{};
};

// The gRPC transport, with health checks and reflection.
class RpcServer {
 public:
  // What `backend` and `secrets` refer to must outlive the server.
  static absl::StatusOr<std::unique_ptr<RpcServer>> Start(
      const RpcOptions& options, Backend backend, const Secrets& secrets);

  // Gives the open calls a moment, cancels them, and waits for the threads.
  virtual ~RpcServer() = default;

  // With the port that was picked.
  virtual const Address& address() const = 0;

  // Ends the calls that have been idle for too long. Call it about once a
  // second.
  virtual void ExpireIdleCalls() = 0;

  // Makes health checks fail.
  virtual void StopServing() = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_SERVER_H_
