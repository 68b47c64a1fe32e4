#ifndef SKETCHD_SERVER_RPC_CALL_H_
#define SKETCHD_SERVER_RPC_CALL_H_

#include <chrono>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "grpcpp/generic/async_generic_service.h"
#include "grpcpp/support/byte_buffer.h"
#include "server/base/clock.h"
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
  // How to serve a call that has arrived.
  struct Route {
    std::string method;  // For the statistics.
    std::unique_ptr<Handler> handler;
    bool single_request = true;
    MemoryBudget& memory;
    absl::Status admitted;  // An error refuses the call.
  };
  // Takes a path such as "/sketchd.v1.SketchService/Freeze".
  using Router = std::function<Route(const std::string& path)>;

  Call(const Authenticator& authenticator, RequestStats& stats,
       const Clock& clock)
      : authenticator_(authenticator), stats_(stats), clock_(clock) {}

  // Waits for a client.
  void Start(grpc::AsyncGenericService& service,
             grpc::ServerCompletionQueue& queue, Router router);

  // Ends the call if it has been waiting for its client for this long, and lets
  // the handler tidy up if it is idle. Call it about once a second.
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
  void Begin(Route route);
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

  const Authenticator& authenticator_;
  RequestStats& stats_;
  const Clock& clock_;
  grpc::GenericServerContext context_;
  grpc::GenericServerAsyncReaderWriter channel_{&context_};
  // These three are set once, when the call arrives.
  std::string method_;
  std::unique_ptr<Handler> handler_;
  bool single_request_ = false;
  grpc::ByteBuffer incoming_;
  Reservation request_memory_;
  std::optional<Clock::TimePoint> request_arrived_;  // Until it is answered.

  Mutex mutex_;
  std::deque<std::shared_ptr<Reply>> replies_ ABSL_GUARDED_BY(mutex_);
  bool begun_ ABSL_GUARDED_BY(mutex_) = false;
  bool over_ ABSL_GUARDED_BY(mutex_) = false;
  bool wants_request_ ABSL_GUARDED_BY(mutex_) = false;
  // Once a read has ended: whether it brought a request.
  std::optional<bool> received_ ABSL_GUARDED_BY(mutex_);
  bool dispatching_ ABSL_GUARDED_BY(mutex_) = false;
  bool reading_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  Clock::TimePoint last_activity_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_CALL_H_
