#ifndef SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_
#define SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_

#include <optional>
#include <string>

#include "server/base/commit_future.h"
#include "server/schema/sample_batch.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// Who sends samples.
struct Sender {
  std::string token;
  // Set if it has a queue for each shard, and this is the one for that shard.
  std::optional<int> shard;
  std::string prefix;  // Of the streams that its token may see.
};

// Somewhere to send samples. Thread-safe.
class SampleSink {
 public:
  virtual ~SampleSink() = default;

  // Does as WriteSamples does, and returns at once. OUT_OF_RANGE means that the
  // stream is left to another of the sender's queues. `request` and `counts`
  // must last until the commit is settled.
  virtual CommitFuture Write(const StreamSamples& request, const Sender& sender,
                             v1::SampleCounts& counts) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_
