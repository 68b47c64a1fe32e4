#ifndef SKETCHD_SERVER_INGEST_SAMPLE_INTAKE_H_
#define SKETCHD_SERVER_INGEST_SAMPLE_INTAKE_H_

#include <atomic>
#include <cstdint>

#include "server/ingest/sample_sink.h"
#include "server/stream/registry.h"

namespace sketchd::server {

struct IntakeOptions {
  v1::StreamConfig config;  // Of the streams that it creates.
  // How long a row waits for a series that has not been heard from.
  int wait_seconds = 60;
  uint32_t max_series = 10'000;
  uint64_t retire_after_rows = 5'760;
  // Whether a new stream starts like the others of its job.
  bool warm_start = false;
};

// Brings samples to this server's streams, creating them if need be. The
// registry must outlive it.
class SampleIntake final : public SampleSink {
 public:
  SampleIntake(Registry& registry, IntakeOptions options)
      : registry_(registry), options_(std::move(options)) {}

  // Call it once the registry has recovered, before any other use.
  void Start();

  // Learns the rows that have become due with time, and waits until they are
  // stored. Call it about twice a second, from one thread.
  void LearnDueRows();

  // The caller's right to the stream has been checked already.
  CommitFuture Write(const StreamSamples& request, const Sender& sender,
                     v1::SampleCounts& counts) override;

 private:
  absl::StatusOr<std::shared_ptr<Stream>> FindOrCreate(
      const StreamSamples& request, const Sender& sender,
      v1::SampleCounts& counts);
  std::optional<Siblings> SiblingsOf(const std::string& name,
                                     const Sender& sender) const;
  v1::GatheringRules RulesNow() const;
  int64_t UnixSeconds() const {
    return registry_.resources().clock.UnixSeconds();
  }

  Registry& registry_;
  const IntakeOptions options_;
  // Since then, nothing on this server has made senders retry.
  std::atomic<int64_t> undisturbed_since_ = 0;
  uint64_t disturbances_ = 0;  // Changes of fences, and failed commits.
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SAMPLE_INTAKE_H_
