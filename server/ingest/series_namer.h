#ifndef SKETCHD_SERVER_INGEST_SERIES_NAMER_H_
#define SKETCHD_SERVER_INGEST_SERIES_NAMER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "server/base/mutex.h"

namespace re2 {
class RE2;
}

namespace sketchd::server {

inline constexpr std::string_view kMetricLabel = "__name__";
inline constexpr size_t kMaxLabels = 256;

// How labelled series map to streams and columns. The two patterns are RE2, and
// must match a metric's whole name.
struct SeriesRules {
  std::vector<std::string> stream_labels = {"job", "instance"};
  std::vector<std::string> replica_labels = {"prometheus_replica",
                                             "__replica__"};
  // The kernel's counters in node_exporter have no telling suffix.
  std::string counters =
      ".*_(total|count|sum|bucket)|node_vmstat_(pg|pswp|oom).*|node_netstat_.*_"
      "(In|Out|.*Opens|Listen|Retrans|Syncookies|TCP|NoPorts|.*buf).*";
  // A recording rule is named level:metric:operations, and repeats other
  // series. The rest is about the monitoring and not the target.
  std::string ignored =
      "ALERTS.*|.*:.*:.*|.*scrape.*_duration_seconds|sketchd_streams?_.*";
  int step_seconds = 0;  // 0 leaves the samples' times as they are.
};

struct Label {
  std::string_view name;
  std::string_view value;
};

// Empty if there is no such label.
std::string_view ValueOf(std::span<const Label> labels, std::string_view name);

// How the series of one metric are treated.
struct MetricRule {
  bool ignored = false;
  bool counter = false;
  bool declared = false;  // Its sender has said whether it is a counter.
};

// Where a series belongs.
struct SeriesName {
  std::string stream;  // A valid name.
  std::string column;  // Such as node_cpu_seconds_total{cpu="0",mode="idle"}.
  std::string replica;
  // What `stream` was made from. The next series mostly has the same.
  std::vector<std::string> stream_values;
};

// Applies the rules. Thread-safe.
class SeriesNamer {
 public:
  // INVALID_ARGUMENT if a pattern is not one.
  static absl::StatusOr<SeriesNamer> Make(const SeriesRules& rules);

  const SeriesRules& rules() const { return rules_; }
  int64_t step_nanos() const {
    return rules_.step_seconds * int64_t{1'000'000'000};
  }
  // Whether the label names a stream or a replica.
  bool Uses(std::string_view label) const;

  // `counter` is what the sender has declared, which wins over the name.
  MetricRule RuleFor(std::string_view metric,
                     std::optional<bool> counter) const;

  // Sorts `labels`, and fills `name`. Returns null, or what is wrong with them.
  const char* Name(std::span<Label> labels, SeriesName& name) const;

 private:
  struct KnownMetrics {
    Mutex mutex;
    absl::flat_hash_map<std::string, MetricRule> rules ABSL_GUARDED_BY(mutex);
  };

  MetricRule RuleByName(std::string_view metric) const;
  void NameStream(std::span<const Label> labels, bool by_host,
                  SeriesName& name) const;

  SeriesRules rules_;
  std::shared_ptr<const re2::RE2> counters_;
  std::shared_ptr<const re2::RE2> ignored_;
  std::shared_ptr<KnownMetrics> known_ = std::make_shared<KnownMetrics>();
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SERIES_NAMER_H_
