#ifndef SKETCHD_SERVER_RPC_CALL_H_
#define SKETCHD_SERVER_RPC_CALL_H_

#include <atomic>
#include <functional>
#include <memory>
#include <string>

#include "grpcpp/server_context.h"
#include "grpcpp/support/async_stream.h"
#include "grpcpp/support/byte_buffer.h"
#include "server/rpc/handler.h"

namespace sketchd::server {

// Runs what was to happen when an operation on a completion queue ended.
void RunCompletion(void* tag, bool ok);

// Carries one call of any shape between gRPC and a Handler. It holds no thread
// while it waits, and reads a request only when the last has been answered,
// which is what pushes back on a fast client. Its pending operations keep it
// alive.
class Call : public std::enable_shared_from_this<Call> {
 public:
  using Channel =
      grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;
  // Asks gRPC for a new call. It fills the buffer if the method takes a single
  // request.
  using Acceptor = std::function<void(grpc::ServerContext*, grpc::ByteBuffer*,
                                      Channel*, void* tag)>;

  Call(std::string method, std::unique_ptr<Handler> handler)
      : method_(std::move(method)), handler_(std::move(handler)) {}

  // Waits for a client. `on_accepted` runs when one has come.
  void Start(const Acceptor& accept, bool single_request,
             std::function<void()> on_accepted);

 private:
  void* Tag(std::function<void(bool ok)> then);
  void Read();
  void HandleRequest();
  void Run(absl::StatusOr<Job> job);
  void Proceed(const absl::StatusOr<Next>& outcome);
  void Finish(const absl::Status& status);

  const std::string method_;
  const std::unique_ptr<Handler> handler_;
  grpc::ServerContext context_;
  Channel channel_{&context_};
  grpc::ByteBuffer incoming_;
  std::string routed_as_;
  std::atomic<bool> over_ = false;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_CALL_H_
