#ifndef SKETCHD_SERVER_HTTP_ROUTES_H_
#define SKETCHD_SERVER_HTTP_ROUTES_H_

#include <atomic>
#include <string>
#include <utility>
#include <vector>

#include "server/access/gate.h"
#include "server/http/message.h"
#include "server/http/remote_write.h"
#include "server/stream/registry.h"
#include "server/telemetry/request_stats.h"

namespace sketchd::server {

// Decides who gets what over HTTP. Thread-safe.
class Routes {
 public:
  // What the routes work on. It all outlives them.
  struct Parts {
    const Gate& gate;
    const Registry& registry;
    const RequestStats& requests;
    RemoteWrite& remote_write;
    size_t metrics_streams = 0;
    // Whether being out of reach is all that guards the server. If so, it
    // answers only to addresses, to localhost and to these names.
    bool unguarded = false;
    std::vector<std::string> host_names;
    bool one_shard = false;
  };

  explicit Routes(Parts parts) : parts_(std::move(parts)) {}

  // The streams are off limits until it is set.
  void SetReady(bool ready) { ready_ = ready; }

  HttpPlan Plan(const HttpRequest& request) const;

 private:
  absl::Status Admit(const HttpRequest& request, Role role, Pass& pass) const;
  HttpPlan PlanWrite(const HttpRequest& request) const;
  absl::StatusOr<HttpResponse> Read(const HttpRequest& request) const;

  const Parts parts_;
  std::atomic<bool> ready_ = false;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_HTTP_ROUTES_H_
