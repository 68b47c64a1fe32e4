#ifndef SKETCHD_SERVER_INGEST_FORWARDER_H_
#define SKETCHD_SERVER_INGEST_FORWARDER_H_

#include <string>

#include "absl/container/flat_hash_set.h"
#include "server/base/mutex.h"
#include "server/base/thread_pool.h"
#include "server/ingest/sample_sink.h"
#include "server/stream/registry.h"
#include "sketchd/client.h"

namespace sketchd::server {

// Sends samples through a cluster's proxy, which knows each stream's shard.
//
// A sender may give every sample to every shard, each from a queue of its own.
// A shard then takes only its own streams, so that no queue waits for another
// shard.
class Forwarder final : public SampleSink {
 public:
  // `registry` and `local` are this server's, and must outlive it.
  Forwarder(const std::string& proxy, ClientOptions options,
            const Registry& registry, SampleSink& local);

  CommitFuture Write(const StreamSamples& request, const Sender& sender,
                     v1::SampleCounts& counts) override;

 private:
  // Whether the stream may have just moved away. Its new shard's queue has then
  // passed over samples that this one still has.
  bool HasJustMoved(const std::string& stream);
  bool IsKnownElsewhere(const std::string& stream, int shard);
  // With a shard, only if the stream is on it.
  absl::Status Forward(const StreamSamples& request, const Sender& sender,
                       v1::SampleCounts& counts);

  const Client client_;
  const Registry& registry_;
  SampleSink& local_;

  Mutex mutex_;
  uint64_t fences_ ABSL_GUARDED_BY(mutex_) = 0;  // Their generation.
  Clock::TimePoint fences_changed_ ABSL_GUARDED_BY(mutex_);
  // The streams and shards that the proxy has lately said do not go together.
  absl::flat_hash_set<std::pair<std::string, int>> elsewhere_
      ABSL_GUARDED_BY(mutex_);
  Clock::TimePoint elsewhere_since_ ABSL_GUARDED_BY(mutex_);

  ThreadPool callers_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_FORWARDER_H_
