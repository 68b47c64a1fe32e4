#ifndef SKETCHD_SERVER_TELEMETRY_REQUEST_STATS_H_
#define SKETCHD_SERVER_TELEMETRY_REQUEST_STATS_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "prometheus/metric_family.h"

namespace sketchd::server {

// Counts and times the requests of every transport. Thread-safe.
class RequestStats {
 public:
  RequestStats();
  ~RequestStats();

  // Both texts come from short, fixed lists.
  void Record(const std::string& method, const std::string& code,
              std::chrono::steady_clock::duration taken);

  std::atomic<int64_t>& open_calls() { return open_calls_; }

  std::vector<prometheus::MetricFamily> Collect() const;

 private:
  struct Families;
  const std::unique_ptr<Families> families_;
  std::atomic<int64_t> open_calls_ = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_TELEMETRY_REQUEST_STATS_H_
