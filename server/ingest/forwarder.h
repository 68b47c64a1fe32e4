#ifndef SKETCHD_SERVER_INGEST_FORWARDER_H_
#define SKETCHD_SERVER_INGEST_FORWARDER_H_

#include <string>

#include "server/base/thread_pool.h"
#include "server/ingest/sample_sink.h"
#include "sketchd/client.h"

namespace sketchd::server {

// Sends samples through a cluster's proxy, which knows each stream's shard.
class Forwarder final : public SampleSink {
 public:
  Forwarder(const std::string& proxy, ClientOptions options);

  CommitFuture Write(const v1::WriteSamplesRequest& request,
                     const std::string& token,
                     v1::SampleCounts& counts) override;

 private:
  const Client client_;
  ThreadPool callers_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_FORWARDER_H_
