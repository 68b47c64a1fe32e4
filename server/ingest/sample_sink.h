#ifndef SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_
#define SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_

#include <string>

#include "server/base/commit_future.h"
#include "sketchd/v1/service.pb.h"

namespace sketchd::server {

// Somewhere to send samples. Thread-safe.
class SampleSink {
 public:
  virtual ~SampleSink() = default;

  // Does as WriteSamples does, for a caller with this token, and returns at
  // once. `request` and `counts` must last until the commit is settled.
  virtual CommitFuture Write(const v1::WriteSamplesRequest& request,
                             const std::string& token,
                             v1::SampleCounts& counts) = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SAMPLE_SINK_H_
