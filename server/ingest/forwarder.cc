#include "server/ingest/forwarder.h"

#include <utility>

namespace sketchd::server {
namespace {

// They only wait for the network and the shards' disks.
constexpr int kCallsAtOnce = 32;

// Prometheus does the retrying, and gives a request 30 s.
ClientOptions WithoutRetries(ClientOptions options) {
  options.timeout = std::chrono::seconds(10);
  options.retry_for = {};
  options.attach_causes = true;
  return options;
}

}  // namespace

Forwarder::Forwarder(const std::string& proxy, ClientOptions options)
    : client_(proxy, WithoutRetries(std::move(options))),
      callers_(kCallsAtOnce) {}

CommitFuture Forwarder::Write(const v1::WriteSamplesRequest& request,
                              const std::string& token,
                              v1::SampleCounts& counts) {
  CommitFuture commit = CommitFuture::Pending();
  callers_.Submit(
      [&request, &counts, commit, client = client_.WithToken(token)] {
        const absl::StatusOr<v1::SampleCounts> answer =
            client.WriteSamples(request);
        if (answer.ok()) counts = *answer;
        // Shards may learn of a new token a moment apart.
        commit.Settle(absl::IsUnauthenticated(answer.status())
                          ? absl::UnavailableError(answer.status().message())
                          : answer.status());
      });
  return commit;
}

}  // namespace sketchd::server
