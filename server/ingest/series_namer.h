#ifndef SKETCHD_SERVER_INGEST_SERIES_NAMER_H_
#define SKETCHD_SERVER_INGEST_SERIES_NAMER_H_

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace re2 {
class RE2;
}

namespace sketchd::server {

// How Prometheus series map to streams and columns. The two patterns are RE2,
// and must match a metric's whole name.
struct SeriesRules {
  std::vector<std::string> stream_labels = {"job", "instance"};
  // The kernel's counters in node_exporter have no telling suffix.
  std::string counters =
      ".*_(total|count|sum|bucket)|node_vmstat_(pg|pswp|oom).*|node_netstat_.*_"
      "(In|Out|.*Opens|Listen|Retrans|Syncookies|TCP|NoPorts|.*buf).*";
  // Rules are evaluated at other times than scrapes; the rest is about the
  // monitoring and not the target.
  std::string ignored =
      "ALERTS.*|.*:.*|.*scrape.*_duration_seconds|sketchd_streams?_.*";
};

struct Label {
  std::string_view name;
  std::string_view value;
};

// Applies the rules. Thread-safe.
class SeriesNamer {
 public:
  enum class Kind { kInvalid, kIgnored, kGauge, kCounter };

  // INVALID_ARGUMENT if a pattern is not one.
  static absl::StatusOr<SeriesNamer> Make(const SeriesRules& rules);

  // Sorts `labels`. For a gauge or a counter it replaces `stream`, which is
  // then a valid name that no other label values give, and `column`, such as
  // `node_cpu_seconds_total{cpu="0",mode="idle"}`.
  Kind Name(std::span<Label> labels, std::string& stream,
            std::string& column) const;

 private:
  void NameStream(std::span<const Label> labels, std::string& stream) const;

  std::vector<std::string> stream_labels_;
  std::shared_ptr<const re2::RE2> counters_;
  std::shared_ptr<const re2::RE2> ignored_;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_INGEST_SERIES_NAMER_H_
