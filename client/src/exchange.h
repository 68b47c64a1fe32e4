#ifndef SKETCHD_CLIENT_SRC_EXCHANGE_H_
#define SKETCHD_CLIENT_SRC_EXCHANGE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "client/src/connection.h"
#include "google/protobuf/message.h"
#include "grpcpp/completion_queue.h"
#include "grpcpp/support/async_stream.h"

namespace sketchd {

// One streaming call, driven by the caller's thread. Whenever it waits it also
// reads, so neither side can block the other by writing. It gives up when the
// connection's timeout passes with no progress. Not thread-safe.
class Exchange {
 public:
  using Message = google::protobuf::Message;

  // Each response is parsed into `response`, which must outlive this, and then
  // `on_response` runs. If that fails, the call is cancelled with its error.
  Exchange(std::shared_ptr<const Connection> connection,
           const std::string& method, const std::string& stream,
           Message& response, std::function<absl::Status()> on_response);

  // Cancels the call if it is still open.
  ~Exchange();

  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;

  absl::Status Send(const Message& request);

  // Waits until `count` responses have come in all.
  absl::Status AwaitResponses(uint64_t count);

  // Says that no more requests follow, and waits for the end of the call.
  absl::Status Finish();

  // Lifts the timeout.
  void WaitForever() { no_timeout_ = true; }

  // Whether it was this side that ended the call.
  bool gave_up() const { return !failure_.ok(); }

 private:
  void Advance();
  void CatchUp();
  void Complete(void* tag, bool ok);
  void Fail(absl::Status reason);
  absl::Status Conclude();
  absl::Status EndedEarly();

  std::shared_ptr<const Connection> connection_;
  Message& response_;
  std::function<absl::Status()> on_response_;
  grpc::ClientContext context_;
  grpc::CompletionQueue queue_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<Message, Message>> call_;
  // The addresses of these two are the tags of their operations.
  bool reading_ = false;
  bool writing_ = false;
  bool broken_ = false;
  bool no_timeout_ = false;
  uint64_t responses_ = 0;
  absl::Status failure_;  // Why this side gave up.
  std::optional<absl::Status> outcome_;
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_EXCHANGE_H_
