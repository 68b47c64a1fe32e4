#include "server/telemetry/request_stats.h"

#include <map>
#include <utility>

#include "prometheus/counter.h"
#include "prometheus/gauge.h"
#include "prometheus/histogram.h"
#include "prometheus/registry.h"
#include "server/base/mutex.h"

namespace sketchd::server {

struct RequestStats::Families {
  prometheus::Registry registry;
  prometheus::Family<prometheus::Counter>& requests =
      prometheus::BuildCounter()
          .Name("sketchd_requests_total")
          .Help("Requests answered, by method and status.")
          .Register(registry);
  prometheus::Family<prometheus::Histogram>& durations =
      prometheus::BuildHistogram()
          .Name("sketchd_request_duration_seconds")
          .Help("From a request's arrival to its answer.")
          .Register(registry);
  prometheus::Gauge& open_calls = prometheus::BuildGauge()
                                      .Name("sketchd_open_calls")
                                      .Help("Open gRPC calls.")
                                      .Register(registry)
                                      .Add({});

  // A family takes microseconds to find a member by its labels.
  Mutex mutex;
  std::map<std::pair<std::string, std::string>,
           std::pair<prometheus::Counter*, prometheus::Histogram*>>
      members ABSL_GUARDED_BY(mutex);
};

RequestStats::RequestStats() : families_(std::make_unique<Families>()) {}
RequestStats::~RequestStats() = default;

void RequestStats::Record(const std::string& method, const std::string& code,
                          std::chrono::steady_clock::duration taken) {
  const MutexLock lock(families_->mutex);
  auto& [requests, durations] = families_->members[{method, code}];
  if (requests == nullptr) {
    requests = &families_->requests.Add({{"method", method}, {"code", code}});
    durations = &families_->durations.Add(
        {{"method", method}}, prometheus::Histogram::BucketBoundaries{
                                  0.001, 0.004, 0.016, 0.064, 0.25, 1, 4, 16});
  }
  requests->Increment();
  durations->Observe(std::chrono::duration<double>(taken).count());
}

std::vector<prometheus::MetricFamily> RequestStats::Collect() const {
  families_->open_calls.Set(static_cast<double>(open_calls_));
  return families_->registry.Collect();
}

}  // namespace sketchd::server
