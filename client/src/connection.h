#ifndef SKETCHD_CLIENT_SRC_CONNECTION_H_
#define SKETCHD_CLIENT_SRC_CONNECTION_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "grpcpp/channel.h"
#include "grpcpp/client_context.h"
#include "sketchd/client.h"
#include "sketchd/v1/service.grpc.pb.h"

namespace sketchd {

// A sender as a stream knows it.
struct Producer {
  std::string id;
  uint64_t last_sequence = 0;
};

// What the calls of one Client share. Thread-safe.
class Connection {
 public:
  Connection(const std::string& address, const ClientOptions& options);
  Connection(std::shared_ptr<grpc::Channel> channel, ClientOptions options)
      : channel_(std::move(channel)), options_(std::move(options)) {}

  // On the same channel.
  Connection(const Connection& other, std::string token);

  // The channel for a call that is about to begin. If it is not connected, this
  // first gives it a moment to be.
  const std::shared_ptr<grpc::Channel>& ChannelForCall() const;
  // The same for a unary call.
  v1::SketchService::Stub& StubForCall() const;

  const ClientOptions& options() const { return options_; }

  // Adds the token, and the header by which a proxy routes the call.
  void AddHeaders(const std::string& stream,
                  grpc::ClientContext& context) const;

  // Converts the status of a call that has ended, and says which server failed
  // to answer.
  absl::Status Explain(const grpc::Status& status,
                       const grpc::ClientContext& context) const;
  absl::Status TimedOut() const;

  // When an answer that is awaited from now on is overdue.
  std::chrono::system_clock::time_point Deadline() const;

  // Whether a call that failed so might work if it were made again.
  bool IsRetryable(const absl::Status& failure) const;

  // A temporary producer that no other writer has. One whose every batch was
  // acknowledged is given back, so that many short calls count as one producer.
  Producer TakeProducer(const std::string& stream) const;
  void ReturnProducer(const std::string& stream, Producer producer) const;

 private:
  std::shared_ptr<grpc::Channel> channel_;
  ClientOptions options_;
  bool reconnects_soon_ = false;
  std::string server_ = "the server";

  mutable std::atomic<bool> reached_ = false;
  mutable std::once_flag stub_once_;
  mutable std::unique_ptr<v1::SketchService::Stub> stub_;
  mutable std::mutex mutex_;
  mutable std::multimap<std::string, Producer> idle_producers_;
};

// Spaces out the attempts at one call. Not thread-safe.
class Backoff {
 public:
  explicit Backoff(const Connection& connection) : connection_(connection) {}

  // Waits and returns true if it is worth trying again after `failure`.
  bool Retry(const absl::Status& failure);

  // The server has answered, so the next failure is a first one.
  void Reset() { backoff_ = {}; }

 private:
  const Connection& connection_;
  std::chrono::steady_clock::time_point give_up_;
  std::chrono::milliseconds backoff_{};
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_CONNECTION_H_
