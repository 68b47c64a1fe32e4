#ifndef SKETCHD_CLIENT_SRC_CONNECTION_H_
#define SKETCHD_CLIENT_SRC_CONNECTION_H_

#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "grpcpp/channel.h"
#include "grpcpp/client_context.h"
#include "sketchd/client.h"

namespace sketchd {

// What the calls of one Client share. Immutable.
class Connection {
 public:
  Connection(const std::string& address, const ClientOptions& options);
  Connection(std::shared_ptr<grpc::Channel> channel,
             const ClientOptions& options)
      : channel_(std::move(channel)), options_(options) {}

  // The channel for a call that is about to begin. If it is not connected, this
  // first gives it a moment to be.
  const std::shared_ptr<grpc::Channel>& ChannelForCall() const;

  const ClientOptions& options() const { return options_; }

  // Adds the header by which a proxy routes the call.
  static void Route(const std::string& stream, grpc::ClientContext& context);

  // Converts the status, and says which server failed to answer.
  absl::Status Explain(const grpc::Status& status) const;

 private:
  std::shared_ptr<grpc::Channel> channel_;
  ClientOptions options_;
  bool reconnects_soon_ = false;
  std::string server_ = "the server";
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_CONNECTION_H_
