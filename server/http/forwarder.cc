#include "server/http/forwarder.h"

#include <utility>

namespace sketchd::server {
namespace {

// They only wait for the network and the shards' disks.
constexpr int kCallsAtOnce = 32;

// Prometheus does the retrying, and gives a request 30 s.
ClientOptions Impatient(ClientOptions options) {
  options.timeout = std::chrono::seconds(10);
  options.retry_for = {};
  return options;
}

}  // namespace

Forwarder::Forwarder(const std::string& proxy, ClientOptions options)
    : client_(proxy, Impatient(std::move(options))), callers_(kCallsAtOnce) {}

Receipt Forwarder::Write(const v1::WriteSamplesRequest& request,
                         const std::string& token, v1::SampleCounts& counts) {
  Receipt receipt = Receipt::Pending();
  callers_.Submit(
      [&request, &counts, receipt, client = client_.WithToken(token)] {
        const absl::StatusOr<v1::SampleCounts> answer =
            client.WriteSamples(request);
        if (answer.ok()) counts = *answer;
        // Shards may learn of a new token a moment apart.
        receipt.Settle(absl::IsUnauthenticated(answer.status())
                           ? absl::UnavailableError(answer.status().message())
                           : answer.status());
      });
  return receipt;
}

}  // namespace sketchd::server
