#ifndef SKETCHD_SERVER_RPC_HEALTH_H_
#define SKETCHD_SERVER_RPC_HEALTH_H_

#include <atomic>
#include <memory>
#include <string>
#include <unordered_set>

#include "server/base/mutex.h"
#include "server/rpc/handler.h"

namespace sketchd::server {

class Subscription;

// The grpc.health.v1 service. gRPC has its own, but that starts threads which
// compete for the sockets, and doubles the time of every small call.
// Thread-safe.
class Health {
 public:
  explicit Health(std::string service) : service_(std::move(service)) {}

  static const google::protobuf::ServiceDescriptor& Descriptor();

  // A handler for one call, which must not outlive this.
  std::unique_ptr<Handler> MakeHandler(
      const google::protobuf::MethodDescriptor& method);

  void StopServing();

 private:
  class Probe;

  const std::string service_;
  std::atomic<bool> serving_ = true;
  Mutex mutex_;
  std::unordered_set<std::shared_ptr<Subscription>> watchers_
      ABSL_GUARDED_BY(mutex_);
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_HEALTH_H_
