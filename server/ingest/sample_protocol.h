#ifndef SKETCHD_SERVER_INGEST_SAMPLE_PROTOCOL_H_
#define SKETCHD_SERVER_INGEST_SAMPLE_PROTOCOL_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "server/access/authenticator.h"
#include "server/base/http_message.h"
#include "server/ingest/sample_sink.h"
#include "server/ingest/sample_sorter.h"

namespace sketchd::server {

// A protocol by which other systems send samples over HTTP. Thread-safe.
class SampleProtocol {
 public:
  // What can become of a sample. Those before kInvalid are no loss.
  enum Outcome {
    kAccepted,
    kDuplicate,
    kNoValue,
    kIgnored,
    kOtherReplica,
    kOtherShard,
    kInvalid,
    kLate,
    kOverColumnLimit,
    kStreamRefused,
    kOutcomes
  };
  static constexpr std::array<const char*, kOutcomes> kOutcomeNames = {
      "accepted",          "duplicate",     "no_value", "ignored",
      "other_replica",     "other_shard",   "invalid",  "late",
      "over_column_limit", "stream_refused"};

  // What a protocol works with. It all outlives the protocol.
  struct Parts {
    const SeriesNamer& namer;
    SampleSink& sink;
    MemoryBudget& memory;
  };

  explicit SampleProtocol(Parts parts) : parts_(parts) {}
  virtual ~SampleProtocol() = default;

  // The answer to a request whose headers show that it is of another protocol.
  virtual std::optional<HttpResponse> CheckHeaders(
      const HttpRequest& request) const = 0;

  // Waits until the samples are stored. Refusals are in plain text.
  virtual HttpResponse Respond(const HttpRequest& request,
                               const std::string& body, Principal& principal,
                               const Sender& sender) = 0;

  // Puts any refusal of `request` in the protocol's own form.
  virtual HttpResponse FormatRefusal(const HttpRequest& /*request*/,
                                     HttpResponse refusal) const {
    return refusal;
  }

  uint64_t total(Outcome outcome) const { return totals_[outcome]; }

 protected:
  // The samples of a request that could not be stored, and never can be.
  struct Losses {
    std::string description;  // Empty if there are none.
    uint64_t in_streams = 0;
    std::vector<const StreamSamples*> streams;
  };

  // Stores the samples, and counts what became of them.
  //   PERMISSION_DENIED  a stream is beyond the token, and nothing was stored.
  //   UNAVAILABLE        the sender should try again.
  absl::StatusOr<Losses> Deliver(const SortedSamples& sorted,
                                 Principal& principal, const Sender& sender);

  // The answer to a request that failed to be decoded or delivered.
  static HttpResponse Refusal(const absl::Status& status);

  const Parts parts_;

 private:
  std::array<std::atomic<uint64_t>, kOutcomes> totals_{};
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SAMPLE_PROTOCOL_H_
