#ifndef SKETCHD_SERVER_RPC_HANDLER_H_
#define SKETCHD_SERVER_RPC_HANDLER_H_

#include <atomic>
#include <functional>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "google/protobuf/message.h"
#include "server/access/authenticator.h"
#include "server/base/commit_future.h"
#include "server/base/executor.h"

namespace sketchd::server {

// What a call does when a job has ended.
enum class Next {
  kRead,         // Read a request, without responding.
  kSendAndRead,  // Send the response, then read a request.
  kSendAndAsk,   // Send the response, then ask the handler for another.
  kSendAndFinish,
  kFinish,
};

// How a job ended. The response is held back until the commit has ended, and is
// replaced by its error if it failed.
struct Step {
  Next next;
  CommitFuture commit;
};

// Who is on the other end of a call.
struct Caller {
  std::optional<Principal> principal;  // Set before the first request.
  std::string routed_as;               // The sketchd-stream header, or empty.
  std::atomic<bool> gone = false;      // Or the call has failed.
};

// Work for a call, and where it runs.
struct Job {
  std::function<absl::StatusOr<Step>()> run;
  // Null for work so short that a network thread may do it.
  Executor* executor = nullptr;
};

// The logic of one call, apart from the transport. A call does one thing at a
// time, so a handler needs no locks, except in OnCancel. The On methods run on
// any thread and must not wait. Any error ends the call.
class Handler {
 public:
  virtual ~Handler() = default;

  virtual google::protobuf::Message& request() = 0;
  virtual const google::protobuf::Message& response() const = 0;

  // Makes room in the request for a message of this size.
  virtual void Expect(size_t /*bytes*/) {}

  // Frees the two messages, so that an idle call holds no batch.
  virtual void Reset() = 0;

  // The stream that the call is about; empty until that is known.
  virtual const std::string& stream_name() const = 0;

  // Whether the caller may go on, as far as can be told yet.
  virtual absl::Status Authorize() = 0;

  virtual absl::StatusOr<Job> OnRequest() = 0;

  // The client has sent its last request, or Next::kSendAndAsk has been sent.
  virtual absl::StatusOr<Job> OnNoRequest() {
    return Job{[] { return Step{Next::kFinish}; }};
  }

  // The call is over. It may come from any thread, at any time.
  virtual void OnCancel() {}

  // The call is waiting for its next request.
  virtual void OnIdle() {}

  // A job has long been waiting. It too may come from any thread.
  virtual void OnQuiet() {}

  Caller& caller() { return caller_; }

 private:
  Caller caller_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_RPC_HANDLER_H_
