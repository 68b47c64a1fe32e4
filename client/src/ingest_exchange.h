#ifndef SKETCHD_CLIENT_SRC_INGEST_EXCHANGE_H_
#define SKETCHD_CLIENT_SRC_INGEST_EXCHANGE_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "client/src/exchange.h"

namespace sketchd {

// An Exchange for Ingest that outlasts its connection. It numbers the batches
// and keeps those that are not acknowledged. When a call breaks it opens
// another and sends them again, and the server skips those that it has. Not
// thread-safe.
class IngestExchange {
 public:
  IngestExchange(std::shared_ptr<const Connection> connection,
                 std::string method, std::string stream,
                 v1::IngestResponse& response,
                 std::function<absl::Status()> on_response);

  // Takes the request's rows. Its producer id is the same each time; if that is
  // empty, a temporary one is used.
  absl::Status Send(v1::IngestRequest& request);

  absl::Status AwaitResponses(uint64_t count);
  absl::Status Finish();

 private:
  struct Batch {
    v1::IngestRequest request;
    std::chrono::system_clock::time_point sent;
  };

  // Does `step` on the call, and on new calls until it works or time is up.
  absl::Status WithRetries(const std::function<absl::Status()>& step);
  absl::Status SendWaiting();
  absl::Status TakeResponse();

  const std::shared_ptr<const Connection> connection_;
  const std::string method_;
  const std::string stream_;
  v1::IngestResponse& response_;
  const std::function<absl::Status()> on_response_;
  Backoff backoff_;
  std::optional<Producer> temporary_;
  // When its last acknowledged batch was sent.
  std::optional<std::chrono::system_clock::time_point> acknowledged_sent_;

  std::deque<Batch> unanswered_;
  // The names and counters in force before the first of them.
  v1::Rows columns_;
  v1::Rows spare_;  // An answered batch's buffers, to be filled again.
  uint64_t batches_ = 0;
  uint64_t last_sequence_ = 0;  // Of a named producer.
  uint64_t answered_ = 0;
  uint64_t first_on_call_ = 0;
  uint64_t next_to_send_ = 0;
  bool closed_ = false;
  absl::Status failure_;
  std::optional<Exchange> call_;
};

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_SRC_INGEST_EXCHANGE_H_
