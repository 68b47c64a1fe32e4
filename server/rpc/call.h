#ifndef SKETCHD_SERVER_RPC_CALL_H_
#define SKETCHD_SERVER_RPC_CALL_H_

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "grpcpp/server_context.h"
#include "grpcpp/support/async_stream.h"
#include "grpcpp/support/byte_buffer.h"
#include "server/base/memory_budget.h"
#include "server/base/mutex.h"
#include "server/rpc/handler.h"
#include "server/telemetry/request_stats.h"

namespace sketchd::server {

// Runs what was to happen when an operation on a completion queue ended.
void RunCompletion(void* tag, bool ok);

// Carries one call of any shape between gRPC and a Handler. It holds no thread
// while it waits. It receives one request while it works on the last, and works
// on while a few responses wait for the store, so that one call's batches can
// share a commit. It goes no further, which is what pushes back on a fast
// client. Its pending operations keep it alive.
class Call : public std::enable_shared_from_this<Call> {
 public:
  using Clock = std::chrono::steady_clock;
  using Channel =
      grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer>;
  // Asks gRPC for a new call.
  using Acceptor =
      std::function<void(grpc::ServerContext*, Channel*, void* tag)>;

  Call(std::string method, std::unique_ptr<Handler> handler, const Gate& gate,
       MemoryBudget& memory, RequestStats& stats)
      : method_(std::move(method)),
        handler_(std::move(handler)),
        gate_(gate),
        stats_(stats),
        request_memory_(memory) {}

  // Waits for a client. `admit` runs when one has come, and may refuse it.
  void Start(const Acceptor& accept, bool single_request,
             std::function<absl::Status()> admit);

  // Ends the call if it has been waiting for its client for this long.
  void ExpireIfIdle(std::chrono::seconds limit);

 private:
  // What is to be sent, or the error that ends the call.
  struct Reply {
    Next next = Next::kFinish;
    grpc::ByteBuffer bytes;
    Reservation memory;
    std::optional<absl::Status> outcome;  // Once it is known.
  };

  void* Tag(std::function<void(bool ok)> then);
  std::string Header(const char* name) const;
  absl::Status Parse();
  void HandleRequest();
  void Run(absl::StatusOr<Job> job);
  void Proceed(const absl::StatusOr<Step>& step);
  // Sends, reads and takes up a request, as far as the state now allows.
  void Advance() ABSL_LOCKS_EXCLUDED(mutex_);
  void SendNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Read() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Send(const std::shared_ptr<Reply>& reply)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Finish(const absl::Status& status) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::string method_;
  const std::unique_ptr<Handler> handler_;
  const Gate& gate_;
  RequestStats& stats_;
  grpc::ServerContext context_;
  Channel channel_{&context_};
  grpc::ByteBuffer incoming_;
  bool single_request_ = false;
  Reservation request_memory_;
  std::optional<Clock::time_point> request_arrived_;  // Until it is answered.

  Mutex mutex_;
  std::deque<std::shared_ptr<Reply>> replies_ ABSL_GUARDED_BY(mutex_);
  bool wants_request_ ABSL_GUARDED_BY(mutex_) = false;
  // Once a read has ended: whether it brought a request.
  std::optional<bool> received_ ABSL_GUARDED_BY(mutex_);
  bool dispatching_ ABSL_GUARDED_BY(mutex_) = false;
  bool reading_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  Clock::time_point last_activity_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_CALL_H_
