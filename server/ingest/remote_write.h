#ifndef SKETCHD_SERVER_INGEST_REMOTE_WRITE_H_
#define SKETCHD_SERVER_INGEST_REMOTE_WRITE_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <string>

#include "server/access/authenticator.h"
#include "server/base/http_message.h"
#include "server/ingest/sample_sink.h"
#include "server/ingest/write_decoder.h"

namespace sketchd::server {

// Answers Prometheus remote write 1.0. Thread-safe.
class RemoteWrite {
 public:
  // What can become of a sample. The first four are no loss.
  enum Outcome {
    kAccepted,
    kDuplicate,
    kNoValue,
    kIgnored,
    kInvalid,
    kLate,
    kOverColumnLimit,
    kStreamRefused,
    kOutcomes
  };
  static constexpr std::array<const char*, kOutcomes> kOutcomeNames = {
      "accepted", "duplicate", "no_value",          "ignored",
      "invalid",  "late",      "over_column_limit", "stream_refused"};

  // `sink` and `memory` must outlive it.
  RemoteWrite(SeriesNamer namer, int64_t step_millis, SampleSink& sink,
              MemoryBudget& memory)
      : namer_(std::move(namer)),
        step_millis_(step_millis),
        sink_(sink),
        memory_(memory) {}

  // The answer to a request whose headers show that it is of another protocol.
  static std::optional<HttpResponse> CheckHeaders(const HttpRequest& request);

  // Waits until the samples are stored.
  HttpResponse Respond(const std::string& body, Principal& principal,
                       const std::string& token);

  uint64_t total(Outcome outcome) const { return totals_[outcome]; }

 private:
  HttpResponse Deliver(const DecodedWrite& decoded, const std::string& token);

  const SeriesNamer namer_;
  const int64_t step_millis_;
  SampleSink& sink_;
  MemoryBudget& memory_;
  std::array<std::atomic<uint64_t>, kOutcomes> totals_{};
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_REMOTE_WRITE_H_
